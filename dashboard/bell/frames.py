"""What a person's bell shows. A frame is the whole of it, so none can be missed."""

from collections import Counter
from collections.abc import Collection

from django.db.models import Count, Max
from django.template.loader import render_to_string
from django.utils import timezone

from dashboard.paging import page_by_severity
from notifier.inbox import counts
from notifier.inbox.search import id_among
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
    # These may have rung before their cause came, or before a route discarded them.
    quiet = tabs.nesting.nested | tabs.nesting.discarded
    news = [row for row in newest if row.can_be_unread and row.id not in quiet]
    others = [row for row in news if row not in urgent.items]
    theirs = Seen.objects.filter(user__in=user_ids, notification__in=urgent.items + others)
    seen = set(theirs.values_list("user", "notification"))
    total, read = tabs.totals.rung, counts.read_by(user_ids)
    left_out = _unread_among(quiet, user_ids)
    has_worker, late_since = WorkerBeat.alive() > 0, timers.late_since(timezone.now())
    # A change to a row further down than the bell shows must reach an open inbox too.
    changed = NotificationRecord.objects.aggregate(at=Max("changed_at"))["at"]
    apart = f"{len(tabs.muted)}:{len(quiet)}:{len(tabs.nesting.symptoms)}"
    drawn: dict[tuple[int, bool], str] = {}

    def draw(row: NotificationRecord, user_id: int) -> str:
        is_read = row.silenced or (user_id, row.id) in seen
        if (row.id, is_read) not in drawn:
            symptom_count = len(tabs.nesting.symptoms_of(row.id))
            context = {"row": row, "is_read": is_read, "symptom_count": symptom_count}
            drawn[row.id, is_read] = render_to_string("bell/row.html", context)
        return drawn[row.id, is_read]

    return {
        user_id: {
            "unread": max(0, total - read[user_id] - left_out[user_id]),
            "attention": sizes.total(),
            "urgent": [draw(row, user_id) for row in urgent.items],
            "others": [draw(row, user_id) for row in others if (user_id, row.id) not in seen],
            "newest_at": newest[0].last_at if newest else None,
            "stamp": f"{changed.timestamp() if changed else 0}:{read[user_id]}:{apart}",
            "has_worker": has_worker,
            "timers_late_since": late_since,
        }
        for user_id in user_ids
    }


def _unread_among(ids: Collection[int], user_ids: Collection[int]) -> Counter[int]:
    """By person. The rows are open ones."""
    rung = NotificationRecord.objects.filter(id_among(ids), silenced=False)
    if not (total := rung.count() if ids else 0):
        return Counter()
    theirs = Seen.objects.filter(user__in=user_ids, notification__in=rung.values("id"))
    read = dict(theirs.values_list("user").annotate(Count("id")))
    return Counter({user_id: total - read.get(user_id, 0) for user_id in user_ids})
