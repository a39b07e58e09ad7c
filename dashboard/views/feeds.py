"""A person's calendar feeds: making one, revoking one, and what a calendar fetches."""

from typing import Any, NamedTuple

from django.contrib import messages
from django.contrib.auth.decorators import login_not_required
from django.http import Http404, HttpRequest, HttpResponse
from django.shortcuts import get_object_or_404, render
from django.utils import timezone
from django.views.decorators.http import require_POST, require_safe
from django_htmx.http import HttpResponseClientRefresh

from dashboard import feeds
from dashboard.snippets import public_url
from dashboard.views.base import Request
from notifier.config import store
from notifier.engine.people.rota import Rota
from notifier.models import CalendarFeed


class Listed(NamedTuple):
    feed: CalendarFeed
    # None for the person's own shifts, or if it has been deleted.
    rota: Rota | None


def feed_panel(request: Request, rota: Rota | None) -> dict[str, Any]:
    """For one rota, or else for the person's own shifts, with all their other feeds."""
    rotas = store.current().engine.rotas_by_identity
    own = CalendarFeed.objects.filter(user=request.user).order_by("rota")
    shown = list(own.filter(rota=rota.identity) if rota else own)
    return {
        "feed_rota": rota,
        "feeds": [Listed(each, rotas.get(each.rota)) for each in shown],
        "has_feed": any(each.rota == (rota.identity if rota else "") for each in shown),
    }


@require_POST
def issue(request: Request) -> HttpResponse:
    name = request.GET.get("name", "")
    rota = store.current().engine.rotas.get(name)
    if name and rota is None:
        raise Http404
    address = f"{public_url(request)}/calendar/{feeds.issue(request.user, rota)}.ics"
    return render(request, "rotas/feeds.html", feed_panel(request, rota) | {"address": address})


@require_POST
def revoke(request: Request, id: int) -> HttpResponse:
    get_object_or_404(CalendarFeed, id=id, user=request.user).delete()
    messages.success(request, "Revoked the feed. Its address no longer works.")
    return HttpResponseClientRefresh()


@login_not_required
@require_safe
def calendar(request: HttpRequest, secret: str) -> HttpResponse:
    if (body := feeds.read(secret, timezone.now())) is None:
        return HttpResponse("There is no such feed.\n", "text/plain", status=404)
    return HttpResponse(body, "text/calendar; charset=utf-8")
