from django.contrib import messages
from django.core.exceptions import PermissionDenied
from django.http import HttpResponse
from django.shortcuts import get_object_or_404, render
from django.utils import timezone
from django.views.decorators.http import require_POST

from dashboard.forms.settings import DefaultsForm, TokenForm
from dashboard.snippets import public_url, snippets
from dashboard.views.base import ADMINISTER, EDIT_ROUTING, Request, go_to, needs
from dashboard.views.replays import impact_panel
from notifier.config import editing, store
from notifier.config.compiled import Compiled
from notifier.models import Sender, Token
from notifier.validation.errors import Invalid


@needs(EDIT_ROUTING)
def defaults(request: Request) -> HttpResponse:
    if not request.user.has_perm(ADMINISTER):
        if request.method == "POST":
            raise PermissionDenied
        return go_to(request, "history")
    config, is_sent = store.current(), request.method == "POST"
    form = DefaultsForm(config, request.POST if is_sent else None)
    version = request.POST.get("version", str(config.revision))
    if request.POST.get("action") == "impact":
        return impact_panel(request, config, _draft_of(config, form))
    try:
        if is_sent and request.POST.get("action") == "check":
            form.warn_of(Compiled(editing.draft_settings(config, form.values())))
        elif is_sent:
            revision = int(version[:18]) if version.isdecimal() else 0
            editing.put_settings(form.values(), revision, request.user.get_username())
            messages.success(request, "Saved the defaults.")
            return go_to(request, "settings")
        else:
            form.warn_of(config)
    except Invalid as invalid:
        form.tell(invalid.errors)
    template = "forms/checked.html" if is_sent and request.htmx else "settings/defaults.html"
    return render(request, template, {"form": form, "version": version})


def _draft_of(config: Compiled, form: DefaultsForm) -> Compiled | None:
    try:
        return Compiled(editing.draft_settings(config, form.values()))
    except Invalid:
        return None


@needs(ADMINISTER)
def tokens(request: Request) -> HttpResponse:
    form, issued = TokenForm(request.POST or None), {}
    if form.is_valid():
        try:
            token, secret = Token.issue(form.cleaned_data["name"], form.cleaned_data["scope"])
            issued = {
                "token": token,
                "secret": secret,
                "snippets": snippets(public_url(request), secret),
            }
            form = TokenForm()
        except Invalid as invalid:
            form.tell(invalid.errors)
    context = {"form": form, "issued": issued, "tokens": Token.objects.order_by("-id")}
    return render(request, "settings/tokens.html", context)


@require_POST
@needs(ADMINISTER)
def revoke_token(request: Request, id: int) -> HttpResponse:
    token = get_object_or_404(Token, id=id)
    Token.objects.filter(id=id, revoked_at=None).update(revoked_at=timezone.now())
    messages.success(request, f"Revoked the token `{token.name}`.")
    return go_to(request, "tokens")


def senders(request: Request) -> HttpResponse:
    """With a POST, the snippets have a new token filled in."""
    secret = "YOUR_TOKEN"
    if request.method == "POST":
        if not request.user.has_perm(ADMINISTER):
            raise PermissionDenied
        _, secret = Token.issue(f"senders, by {request.user.get_username():.60}", Token.Scope.SEND)
    context = {
        "snippets": snippets(public_url(request), secret),
        "has_token": request.method == "POST",
        "heard": {sender.source: sender for sender in Sender.objects.all()},
    }
    return render(request, "settings/senders.html", context)
