"""Who is on call, and a rota's page with its calendar and overrides."""

from datetime import date
from urllib.parse import urlencode

from django.contrib import messages
from django.core.exceptions import PermissionDenied
from django.http import Http404, HttpResponse
from django.shortcuts import render
from django.urls import reverse
from django.utils import timezone
from django.views.decorators.http import require_POST
from django_htmx.http import HttpResponseClientRefresh

from dashboard import on_call
from dashboard.forms.rotas import OverrideForm
from dashboard.rota_calendar import calendar_of
from dashboard.views.base import EDIT_ROUTING, Request, go_to
from dashboard.views.feeds import feed_panel
from notifier.config import directory, overrides, store
from notifier.config.document import Section
from notifier.config.reading import users_of
from notifier.engine.people.directory import Directory
from notifier.engine.people.rota import Rota
from notifier.models import OverrideRecord

# Of a calendar's shifts, those that are listed, and those of them that are not folded away.
MOST_LISTED, MOST_SHOWN = 120, 8
MOST_OVERRIDES = 100


def rota_list(request: Request) -> HttpResponse:
    config = store.current()
    standings = on_call.standings(config, list(config.engine.rotas.values()), timezone.now())
    items = {item.name: item for item in config.document.section(Section.ROTA)}
    context = {"standings": standings, "items": items, **feed_panel(request, None)}
    return render(request, "rotas/list.html", context)


def rota_page(request: Request) -> HttpResponse:
    """A POST adds an override."""
    config, people, now = store.current(), directory.current(), timezone.now()
    item = config.document.get(Section.ROTA, request.GET.get("name", ""))
    if item is None:
        raise Http404
    rota, form = config.engine.rotas[item.name], _override_form(request, people)
    if request.method == "POST" and _add_override(request, form, rota):
        return go_to(request, _page_of(rota, request.GET.get("from", "")))
    calendar = calendar_of(rota, people, _day(request.GET.get("from", "")), now)
    # Of the present weeks, the shifts that are over are only drawn.
    entries = [it for it in calendar.entries if it.shift.end > now] or calendar.entries
    context = {
        "item": item,
        "standing": on_call.standings(config, [rota], now)[0],
        "users": users_of(item.key, config),
        "calendar": calendar,
        "first_entries": entries[:MOST_SHOWN],
        "more_entries": entries[MOST_SHOWN:MOST_LISTED],
        "unlisted": len(entries[MOST_LISTED:]),
        "overrides": overrides.unended(rota)[:MOST_OVERRIDES],
        "form": form,
        "now": now,
        "today": timezone.localdate(now),
        **feed_panel(request, rota),
    }
    return render(request, "rotas/page.html", context)


@require_POST
def end_override(request: Request, id: int) -> HttpResponse:
    record = OverrideRecord.objects.select_related("user").filter(id=id).first()
    if record is None:
        messages.info(request, "That override had been removed already.")
        return HttpResponseClientRefresh()
    if (rota := store.current().engine.rotas_by_identity.get(record.rota)) is None:
        raise Http404
    _require_right_over(request, record.user.username)
    overrides.end(rota, id)
    messages.success(request, f"Ended the override of `{record.user.username}`.")
    return HttpResponseClientRefresh()


def _override_form(request: Request, people: Directory) -> OverrideForm:
    own = request.user.get_username()
    active = [name for name, person in people.people.items() if not person.disabled_at]
    names = active if request.user.has_perm(EDIT_ROUTING) else [own]
    initial = {name: request.GET.get(name, "") for name in ("starts_at", "ends_at")}
    data = request.POST if request.method == "POST" else None
    return OverrideForm(data, initial | {"person": own}, names)


def _add_override(request: Request, form: OverrideForm, rota: Rota) -> bool:
    if (record := form.check(rota, request.user.get_username())) is None:
        return False
    _require_right_over(request, record.user.username)
    overrides.add(record)
    messages.success(request, f"Added an override for `{record.user.username}`.")
    for warning in on_call.warnings_about(store.current(), rota, record):
        messages.warning(request, f"{warning[0].upper()}{warning[1:]}.")
    return True


def _require_right_over(request: Request, name: str) -> None:
    """Anybody may cover a shift. Only an editor decides for somebody else."""
    if name != request.user.get_username() and not request.user.has_perm(EDIT_ROUTING):
        raise PermissionDenied


def _page_of(rota: Rota, day: str) -> str:
    query = {"name": rota.name} | ({"from": day} if day else {})
    return f"{reverse('rota')}?{urlencode(query)}"


def _day(text: str) -> date:
    """Today, unless it is a date that a rota can have."""
    try:
        day = date.fromisoformat(text)
    except ValueError:
        return timezone.localdate()
    return day if 2000 <= day.year <= 2500 else timezone.localdate()
