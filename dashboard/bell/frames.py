"""What a person's bell shows. A frame is the whole of it, so none can be missed."""

from collections.abc import Collection

from django.db.models import Max
from django.template.loader import render_to_string
from django.utils import timezone

from dashboard.paging import page_by_severity
from notifier.inbox import counts
from notifier.inbox.tabs import Tab
from notifier.intake import timers
from notifier.intake.muted import current_tabs
from notifier.models import NotificationRecord, Seen, WorkerBeat

ROWS, ATTENTION_ROWS = 8, 6


def frames(user_ids: Collection[int]) -> dict[int, str]:
    """The same few queries, however many people are watching."""
    return {
        user_id: render_to_string("bell/frame.html", {"bell": state})
        for user_id, state in states(user_ids).items()
    }


def states(user_ids: Collection[int]) -> dict[int, dict[str, object]]:
    tabs, everything = current_tabs(), NotificationRecord.objects.defer("problem", "labels")
    sizes = tabs.sizes[Tab.ATTENTION]
    urgent = page_by_severity(tabs.narrow(everything, Tab.ATTENTION), "", ATTENTION_ROWS, sizes)
    newest = list(everything.filter(silenced=False).order_by("-last_at", "-id")[:ROWS])
    others = [row for row in newest if row.can_be_unread and row not in urgent.items]
    theirs = Seen.objects.filter(user__in=user_ids, notification__in=urgent.items + others)
    seen = set(theirs.values_list("user", "notification"))
    total, read = tabs.totals.rung, counts.read_by(user_ids)
    has_worker, late_since = WorkerBeat.alive() > 0, timers.late_since(timezone.now())
    # A change to a row further down than the bell shows must reach an open inbox too.
    changed = NotificationRecord.objects.aggregate(at=Max("changed_at"))["at"]
    drawn: dict[tuple[int, bool], str] = {}

    def draw(row: NotificationRecord, user_id: int) -> str:
        is_read = row.silenced or (user_id, row.id) in seen
        if (row.id, is_read) not in drawn:
            context = {"row": row, "is_read": is_read}
            drawn[row.id, is_read] = render_to_string("bell/row.html", context)
        return drawn[row.id, is_read]

    return {
        user_id: {
            "unread": max(0, total - read[user_id]),
            "attention": sizes.total(),
            "urgent": [draw(row, user_id) for row in urgent.items],
            "others": [draw(row, user_id) for row in others if (user_id, row.id) not in seen],
            "newest_at": newest[0].last_at if newest else None,
            "stamp": f"{changed.timestamp() if changed else 0}:{read[user_id]}:{len(tabs.muted)}",
            "has_worker": has_worker,
            "timers_late_since": late_since,
        }
        for user_id in user_ids
    }
