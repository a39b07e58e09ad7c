"""The three roles, as Django groups."""

from django.contrib.auth.models import Group, Permission, User
from django.db import transaction
from django.utils import timezone

from notifier.config import directory
from notifier.database.wake import Topic, announce
from notifier.models import Profile

ROLES = {"viewer": (), "editor": ("edit_routing",), "admin": ("edit_routing", "administer")}


def role_of(user: User) -> str:
    names = {group.name for group in user.groups.all()}
    return (
        "admin"
        if user.is_superuser
        else next((it for it in reversed(ROLES) if it in names), "viewer")
    )


def local_admins() -> list[User]:
    """Those who can log in without the single sign-on provider."""
    active = User.objects.filter(is_active=True).prefetch_related("groups")
    return [each for each in active if each.has_usable_password() and role_of(each) == "admin"]


def ensure_groups() -> None:
    for role, codenames in ROLES.items():
        group, _ = Group.objects.get_or_create(name=role)
        ours = Permission.objects.filter(content_type__app_label="notifier", codename__in=codenames)
        group.permissions.add(*ours)


def set_role(user: User, role: str) -> None:
    with transaction.atomic():
        ensure_groups()
        user.is_superuser &= role == "admin"
        user.save()
        user.groups.remove(*Group.objects.filter(name__in=ROLES))
        user.groups.add(Group.objects.get(name=role))
        _note_whether_active(user)
        announce(Topic.BELL)  # So that the sockets of someone just disabled close now.


def _note_whether_active(user: User) -> None:
    profile, _ = Profile.objects.get_or_create(user=user)
    if user.is_active == bool(profile.disabled_at):
        profile.disabled_at = None if user.is_active else timezone.now()
        profile.save(update_fields=["disabled_at"])
        directory.mark_changed()
