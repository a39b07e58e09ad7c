from collections import Counter
from datetime import timedelta
from typing import Any

from django.contrib import messages
from django.http import HttpResponse, QueryDict
from django.shortcuts import get_object_or_404, render
from django.urls import reverse
from django.utils import timezone
from django.views.decorators.http import require_POST

from dashboard.forms.silences import PRESETS, SilenceForm, version_of
from dashboard.views.base import EDIT_ROUTING, PAGE_ROWS, Request, go_to, needs
from dashboard.wording import duration_in_words
from notifier.config import store
from notifier.engine.events import Event
from notifier.engine.matchers import read_matchers
from notifier.engine.severity import Severity
from notifier.engine.words import listed
from notifier.intake import silences
from notifier.models import EventRecord, SilenceRecord
from notifier.validation.errors import Invalid
from tocsin.durations import parse_duration

PREVIEWED = 2_000
MOST_LISTED = 500


def silence_list(request: Request) -> HttpResponse:
    now, rows = timezone.now(), SilenceRecord.objects.all()
    current = rows.filter(ends_at__gt=now).order_by("-id")[:MOST_LISTED]
    ended = rows.filter(ends_at__lte=now).order_by("-ends_at")[:PAGE_ROWS]
    context = {"silences": [*current, *ended], "presets": PRESETS}
    return render(request, "silences/list.html", context)


@needs(EDIT_ROUTING)
def new_silence(request: Request) -> HttpResponse:
    copied = request.GET.get("copy", "")
    like = SilenceRecord.objects.filter(id=copied[:18]).first() if copied.isdecimal() else None
    form = SilenceForm(_sent(request), request.GET.dict(), like or _filtered(request))
    record = form.check(request.user.get_username()) if form.is_bound else None
    if record and request.POST.get("action") != "check":
        silences.add(record)
        messages.success(request, "Added the silence.")
        return go_to(request, "silences")
    return _form_page(request, form, record, "")


def _filtered(request: Request) -> SilenceRecord | None:
    """What a link to Alertmanager's form asks for."""
    try:
        where = list(map(str, read_matchers(request.GET.get("filter", ""))))
    except ValueError as error:
        if request.method == "GET":
            messages.warning(request, f"The link's filter cannot be read: {error}.")
        return None
    return SilenceRecord(match={"where": where, "as_alert": True}) if where else None


@needs(EDIT_ROUTING)
def edit_silence(request: Request, id: int) -> HttpResponse:
    stored = get_object_or_404(SilenceRecord, id=id)
    if stored.state == "ended" and request.method != "POST":
        messages.info(request, "That silence has ended, so this is a new one like it.")
        return go_to(request, f"{reverse('silence-new')}?copy={id}")
    form, version = SilenceForm(_sent(request), {}, stored, is_edit=True), version_of(stored)
    record = form.check(request.user.get_username()) if form.is_bound else stored
    if record and form.is_bound and request.POST.get("action") != "check":
        try:
            if stored.state != "ended" and request.POST.get("version") != version:
                advice = "reload to see how, or save again to replace their version"
                raise Invalid.at(message=f"somebody changed this silence meanwhile: {advice}")
            is_replaced = silences.change(id, record).id != id
        except Invalid as invalid:
            form.tell(invalid.errors)
        else:
            replaced = "Ended the silence, and started one with the new match in its place."
            messages.success(request, replaced if is_replaced else "Saved the silence.")
            return go_to(request, "silences")
    elif form.is_bound:
        version = request.POST.get("version", "")
    return _form_page(request, form, record, version)


@require_POST
@needs(EDIT_ROUTING)
def extend_silence(request: Request, id: int) -> HttpResponse:
    record, by = get_object_or_404(SilenceRecord, id=id), request.POST.get("by", "")
    try:
        if by not in PRESETS:
            raise Invalid.at(message=f"extend it by {listed(PRESETS, 'or')}, or edit its end")
        silences.extend(record.id, parse_duration(by))
        messages.success(request, f"Extended the silence by {duration_in_words(by)}.")
    except Invalid as invalid:
        messages.error(request, f"Not extended: {invalid}.")
    return go_to(request, "silences")


def _sent(request: Request) -> QueryDict | None:
    return request.POST if request.method == "POST" else None


def _form_page(
    request: Request, form: SilenceForm, draft: SilenceRecord | None, version: str
) -> HttpResponse:
    context = {
        "form": form,
        "item": form.record,
        "version": version,
        "action": request.POST.get("action", ""),
        "presets": PRESETS,
        "beside": "silences/beside.html",
        **(_preview(draft) if draft else {}),
    }
    is_part = form.is_bound and request.htmx
    return render(request, "forms/checked.html" if is_part else "silences/form.html", context)


@require_POST
@needs(EDIT_ROUTING)
def end_silence(request: Request, id: int) -> HttpResponse:
    silences.end(get_object_or_404(SilenceRecord, id=id).id)
    messages.success(request, "Ended the silence. What it held and is still open is announced now.")
    return go_to(request, "silences")


def _preview(record: SilenceRecord) -> dict[str, Any]:
    index, kinds, now = silences.indexed([record]), store.current().kinds, timezone.now()
    recent = EventRecord.objects.order_by("-id").values(
        "kind", "task", "title", "key", "labels", "severity", "received_at", "notify"
    )[:PREVIEWED]
    rows = [row for row in recent if row["received_at"] > now - timedelta(days=1)]
    held = Counter(
        row["title"]
        for row in rows
        if row["notify"] and index.matching(kinds.get(row["kind"]), _event(row))
    )
    return {
        "draft": record,
        "held": held.most_common(10),
        "count": held.total(),
        "looked_at": len(rows),
    }


def _event(row: Any) -> Event:
    fields = {name: row[name] for name in ("kind", "task", "title", "key", "labels")}
    return Event(**fields, severity=Severity(row["severity"]), occurred_at=row["received_at"])
