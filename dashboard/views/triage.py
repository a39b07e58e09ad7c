"""What people do to a notification."""

from datetime import timedelta
from zoneinfo import ZoneInfo

from django.http import HttpResponse, HttpResponseBadRequest
from django.shortcuts import get_object_or_404
from django.views.decorators.http import require_POST
from django_htmx.http import trigger_client_event

from dashboard.views.base import EDIT_ROUTING, Request, needs
from notifier.engine.globs import escape
from notifier.intake import silences
from notifier.models import NotificationRecord
from notifier.validation.errors import Invalid

MORNING_HOUR = 9


@require_POST
@needs(EDIT_ROUTING)
def silence_one(request: Request, id: int) -> HttpResponse:
    """One click on a notification: for an hour, or until tomorrow morning where the person is."""
    row = get_object_or_404(NotificationRecord, id=id)
    match = {"key": row.key} | ({"task": [escape(row.task)]} if row.task else {})
    raw = {"match": match, "comment": row.title, "duration": "1h"}
    try:
        zone = {"timezone": request.headers.get("X-Timezone") or "UTC"}
        record = silences.draft(raw | zone, request.user.get_username())
    except Invalid as error:
        return HttpResponseBadRequest(str(error), content_type="text/plain; charset=utf-8")
    local = record.starts_at.astimezone(ZoneInfo(record.timezone))
    if request.POST.get("span") == "tomorrow":
        # Whoever says "tomorrow" at 03:00 means the coming morning.
        day = local + timedelta(hours=19)
        record.ends_at = day.replace(hour=MORNING_HOUR, minute=0, second=0, microsecond=0)
    until = f"{silences.add(record).ends_at.astimezone(local.tzinfo):%a %H:%M}"
    return trigger_client_event(
        HttpResponse(status=204), "said", {"text": f"Silenced until {until}."}
    )
