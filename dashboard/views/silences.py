from collections import Counter
from datetime import timedelta
from typing import Any

from django.contrib import messages
from django.http import HttpResponse
from django.shortcuts import get_object_or_404, render
from django.utils import timezone
from django.views.decorators.http import require_POST

from dashboard.forms.silences import SilenceForm
from dashboard.views.base import EDIT_ROUTING, PAGE_ROWS, Request, go_to, needs
from notifier.config import store
from notifier.config.tables.routes import compile_match
from notifier.engine.events import Event
from notifier.engine.severity import Severity
from notifier.intake import silences
from notifier.models import EventRecord, SilenceRecord

PREVIEWED = 2_000
MOST_LISTED = 500


def silence_list(request: Request) -> HttpResponse:
    now, rows = timezone.now(), SilenceRecord.objects.all()
    current = rows.filter(ends_at__gt=now).order_by("-id")[:MOST_LISTED]
    ended = rows.filter(ends_at__lte=now).order_by("-ends_at")[:PAGE_ROWS]
    return render(request, "silences/list.html", {"silences": [*current, *ended]})


@needs(EDIT_ROUTING)
def new_silence(request: Request) -> HttpResponse:
    is_sent = request.method == "POST"
    form = SilenceForm(request.POST if is_sent else None, initial=request.GET.dict())
    record = form.check(request.user.get_username()) if is_sent else None
    if record and request.POST.get("action") != "check":
        silences.add(record)
        messages.success(request, "Added the silence.")
        return go_to(request, "silences")
    context = {
        "form": form,
        "beside": "silences/beside.html",
        **(_preview(record) if record else {}),
    }
    return render(
        request, "forms/checked.html" if is_sent and request.htmx else "silences/form.html", context
    )


@require_POST
@needs(EDIT_ROUTING)
def end_silence(request: Request, id: int) -> HttpResponse:
    silences.end(get_object_or_404(SilenceRecord, id=id).id)
    messages.success(request, "Ended the silence. What it held and is still open is announced now.")
    return go_to(request, "silences")


def _preview(record: SilenceRecord) -> dict[str, Any]:
    match, kinds, now = compile_match(record.match), store.current().kinds, timezone.now()
    recent = EventRecord.objects.order_by("-id").values(
        "kind", "task", "title", "key", "labels", "severity", "received_at", "notify"
    )[:PREVIEWED]
    rows = [row for row in recent if row["received_at"] > now - timedelta(days=1)]
    held = Counter(
        row["title"]
        for row in rows
        if row["notify"] and match.selects(kinds.get(row["kind"])) and not match.miss(_event(row))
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
