"""Which user an account at the provider is. Only issuer and subject say so."""

from itertools import count

from django.conf import settings
from django.contrib.auth.models import User
from django.db import transaction
from django.db.models import QuerySet

from dashboard import first_run, people
from dashboard.sign_on.claims import Identity
from dashboard.sign_on.refusals import Refusal
from dashboard.sign_on_settings import SignOnSettings
from notifier.config import directory
from notifier.database.backend import lock
from notifier.models import SignOn


def links() -> QuerySet[SignOn]:
    """Those to the provider that is set now."""
    if settings.TOCSIN_OIDC is None:
        return SignOn.objects.none()
    return SignOn.objects.filter(issuer=settings.TOCSIN_OIDC.issuer)


def is_linked(user: User) -> bool:
    return links().filter(user=user).exists()


def refuse_before_first_admin() -> None:
    """Any user ends the setup link, and there would be no admin for when the provider is down."""
    if first_run.is_due():
        raise Refusal(
            "Tocsin has no local admin yet. Create one first, with the link that `tocsin serve` "
            "printed."
        )


@transaction.atomic
def admit(oidc: SignOnSettings, identity: Identity) -> User:
    """Creates the user if this is their first time, and gives them their groups' role."""
    lock("sign-on")
    refuse_before_first_admin()
    role = _role(oidc, identity)
    user = _owner(identity) or _create(oidc, identity)
    if not user.is_active:
        raise Refusal(f"Your account `{user.username}` is disabled in Tocsin. Ask an admin.")
    _fill_in_email(user, identity.email)
    if not user.is_superuser:
        people.set_role(user, role)
    return user


@transaction.atomic
def link(oidc: SignOnSettings, identity: Identity, user: User) -> None:
    lock("sign-on")
    _role(oidc, identity)  # Without one, the link could never be used.
    if (owner := _owner(identity)) and owner != user:
        raise Refusal(
            f"That account at the provider already logs in as `{owner.username}`. An admin can "
            "unlink it under Settings → People."
        )
    if owner is None:
        if is_linked(user):
            raise Refusal("You have linked another account at the provider. Unlink that one first.")
        SignOn.objects.create(user=user, issuer=oidc.issuer, subject=identity.subject)
    _fill_in_email(user, identity.email)


def unlink(user: User) -> None:
    links().filter(user=user).delete()


def _role(oidc: SignOnSettings, identity: Identity) -> str:
    if role := oidc.role_for(identity.groups or []):
        return role
    if identity.groups is None:
        raise Refusal(
            f"The provider sent no `{oidc.groups_claim}` claim for `{identity.name}`, so you have "
            "no role in Tocsin. Ask an admin."
        )
    raise Refusal(f"No group of `{identity.name}` has a role in Tocsin. Ask an admin.")


def _owner(identity: Identity) -> User | None:
    known = links().filter(subject=identity.subject).values("user")
    # Locked, or saving the role could undo what an admin changes meanwhile.
    return User.objects.select_for_update().filter(id__in=known).first()


def _create(oidc: SignOnSettings, identity: Identity) -> User:
    user = User(username=_free_name(identity.name))
    user.set_unusable_password()
    user.save()
    SignOn.objects.create(user=user, issuer=oidc.issuer, subject=identity.subject)
    return user


def _free_name(wish: str) -> str:
    taken = _in_use("username")
    names = (wish if number == 1 else f"{wish}-{number}" for number in count(1))
    return next(name for name in names if name.casefold() not in taken)


def _fill_in_email(user: User, address: str) -> None:
    if address and not user.email and address.casefold() not in _in_use("email"):
        user.email = address
        user.save(update_fields=["email"])
        directory.mark_changed(bears_on_paging=False)


def _in_use(column: str) -> set[str]:
    """Folded here, because SQLite knows the letter case of ASCII alone."""
    return {value.casefold() for value in User.objects.values_list(column, flat=True)}
