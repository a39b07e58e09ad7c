import logging
from collections.abc import Callable
from datetime import timedelta
from functools import wraps
from typing import TYPE_CHECKING

from django.conf import settings
from django.contrib import auth, messages
from django.contrib.auth.decorators import login_not_required
from django.http import Http404, HttpResponse, HttpResponseRedirect
from django.shortcuts import redirect, render
from django.urls import reverse
from django.utils.encoding import iri_to_uri
from django.utils.http import url_has_allowed_host_and_scheme
from django.views.decorators.http import require_GET, require_POST

from dashboard.address import without_sub_path
from dashboard.sign_on import attempts, refusals, users
from dashboard.sign_on.attempts import Attempt
from dashboard.sign_on.claims import Identity
from dashboard.sign_on.refusals import Refusal
from dashboard.sign_on_settings import SignOnSettings
from dashboard.snippets import public_url
from dashboard.views.base import Request

if TYPE_CHECKING:
    from dashboard.sign_on.provider import Provider

log = logging.getLogger(__name__)

# The provider is asked only at a sign-on, so this is how long a change there can go unnoticed.
LOGIN_LASTS = timedelta(days=1)
# The page that includes `accounts/sign_on.html`.
OWN_PAGE = "profile"


def _sign_on_view(
    view: Callable[[Request, SignOnSettings], HttpResponse],
) -> Callable[[Request], HttpResponse]:
    """It is there only while sign-on is set up, and a refusal becomes a page."""

    @wraps(view)
    def guarded(request: Request) -> HttpResponse:
        if settings.TOCSIN_OIDC is None:
            raise Http404
        try:
            return view(request, settings.TOCSIN_OIDC)
        except Refusal as refusal:
            log.warning("A sign-on was refused. %s", refusal)
            context = {"reason": str(refusal), "own_page": OWN_PAGE}
            return render(request, "accounts/sign_on_refused.html", context, status=refusal.status)

    return guarded


@login_not_required
@require_GET
@_sign_on_view
def start(request: Request, oidc: SignOnSettings) -> HttpResponse:
    """A link leads here: `form-action 'self'` would stop a form's redirect to the provider."""
    if request.user.is_authenticated:
        return HttpResponseRedirect(_next_page(request))
    users.refuse_before_first_admin()
    attempt = Attempt(_redirect_uri(request), next_page=_next_page(request))
    return HttpResponseRedirect(_begin(request, oidc, attempt))


@require_POST
@_sign_on_view
def link(request: Request, oidc: SignOnSettings) -> HttpResponse:
    """A form leads here, for its CSRF token. So a page moves on to the provider, not a redirect."""
    attempt = Attempt(_redirect_uri(request), link_to=request.user.id)
    url = _begin(request, oidc, attempt)
    page = render(request, "accounts/sign_on_leaving.html", {"url": url})
    page["Refresh"] = f"0; url={iri_to_uri(url)}"
    return page


@login_not_required
@require_GET
@_sign_on_view
def callback(request: Request, oidc: SignOnSettings) -> HttpResponse:
    attempt = attempts.take(request.session, request.GET.get("state", ""))
    if attempt.link_to not in (None, request.user.id):
        raise Refusal("The login that began to link this account has ended. Log in and link again.")
    if "error" in request.GET or not request.GET.get("code"):
        raise refusals.by_provider(request.GET.get("error"))
    identity = _provider(oidc).identify(attempt, request.GET["code"])
    if attempt.link_to:
        return _finish_link(request, oidc, identity)
    user = users.admit(oidc, identity)
    auth.login(request, user, "django.contrib.auth.backends.ModelBackend")
    # Django makes this a fixed moment, which later use does not move.
    request.session.set_expiry(LOGIN_LASTS)
    return HttpResponseRedirect(attempt.next_page)


@require_POST
@_sign_on_view
def unlink(request: Request, _: SignOnSettings) -> HttpResponse:
    if not request.user.has_usable_password():
        raise Refusal("You have no password, so without the provider you could not log in again.")
    users.unlink(request.user)
    messages.success(request, "Unlinked your account. Log in with your password from now on.")
    return redirect(OWN_PAGE)


def _finish_link(request: Request, oidc: SignOnSettings, identity: Identity) -> HttpResponse:
    users.link(oidc, identity, request.user)
    messages.success(request, f"Linked the provider's account `{identity.name}` to yours.")
    return redirect(OWN_PAGE)


def _begin(request: Request, oidc: SignOnSettings, attempt: Attempt) -> str:
    url = _provider(oidc).login_url(attempt)
    attempts.keep(request.session, attempt)
    return url


def _provider(oidc: SignOnSettings) -> "Provider":
    # Imported here, so that Authlib takes no time or memory until somebody signs on.
    from dashboard.sign_on.provider import discover

    return discover(oidc)


def _redirect_uri(request: Request) -> str:
    return public_url(request) + without_sub_path(reverse("sign-on-callback"))


def _next_page(request: Request) -> str:
    wish = request.GET.get("next", "")
    is_ours = wish.startswith("/") and url_has_allowed_host_and_scheme(wish, allowed_hosts=None)
    return wish if is_ours else reverse(settings.LOGIN_REDIRECT_URL)
