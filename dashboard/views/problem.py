"""What a problem's page shows."""

from typing import Any

from django.shortcuts import get_object_or_404

from dashboard.views.base import Request
from notifier.config import store
from notifier.intake import problems, silences
from notifier.intake.timeline import timeline
from notifier.intake.waiting import waiting_for
from notifier.models import NotificationRecord
from notifier.transports.details import runbook_of


def problem(request: Request, id: int) -> dict[str, Any]:
    """A message may link to a row that a newer one has replaced, which then says how it stands."""
    row = get_object_or_404(NotificationRecord, id=id)
    current = problems.current_row(row)
    firing = row.events.filter(key=row.key, status="firing")
    newest = firing.order_by("-id").defer("trace").first()
    return {
        "row": row,
        "current": current,
        "is_unread": row.can_be_unread and not row.seen.filter(user=request.user).exists(),
        "is_routine": store.current().kinds.get(current.kind).is_routine,
        "began_at": problems.began_at(row),
        "newest": newest,
        "runbook": runbook_of(newest.as_event()) if newest else "",
        "silence": silences.over([current]).get(current.id),
        "waiting": waiting_for(row),
        "timeline": timeline(row)[::-1],
    }
