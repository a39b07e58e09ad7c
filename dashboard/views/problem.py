"""What a problem's page shows."""

from typing import Any

from django.shortcuts import get_object_or_404

from dashboard.relations import relations_of
from dashboard.views.base import Request
from notifier.config import store
from notifier.inbox.nesting import MOST_CAUSES
from notifier.intake import problems, silences
from notifier.intake.inhibited import inhibited
from notifier.intake.timeline import timeline
from notifier.intake.waiting import waiting_for
from notifier.models import NotificationRecord
from notifier.transports.details import runbook_of

SHOWN_SYMPTOMS = 10


def problem(request: Request, id: int) -> dict[str, Any]:
    """A message may link to a row that a newer one has replaced, which then says how it stands."""
    row = get_object_or_404(NotificationRecord, id=id)
    current = problems.current_row(row)
    firing = row.events.filter(key=row.key, status="firing")
    newest = firing.order_by("-id").defer("trace").first()
    config = store.current()
    nesting = inhibited(config)
    return {
        "row": row,
        "current": current,
        "is_unread": row.can_be_unread and not row.seen.filter(user=request.user).exists(),
        "is_routine": config.kinds.get(current.kind).is_routine,
        "began_at": problems.began_at(row),
        "newest": newest,
        "runbook": runbook_of(newest.as_event()) if newest else "",
        "silence": silences.over([current]).get(current.id),
        "relations": relations_of([current.id], nesting, MOST_CAUSES, SHOWN_SYMPTOMS)[current.id],
        "is_in_ring": current.id in nesting.in_rings,
        "waiting": waiting_for(row),
        "timeline": timeline(row)[::-1],
    }
