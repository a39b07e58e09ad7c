"""What a person's bell shows. A frame is the whole of it, so none can be missed."""

from collections.abc import Collection

from django.db.models import Max
from django.template.loader import render_to_string

from notifier import bulk
from notifier.models import NotificationRecord, Seen, WorkerBeat

ROWS = 8


def frames(user_ids: Collection[int]) -> dict[int, str]:
    """The same few queries, however many people are watching."""
    return {
        user_id: render_to_string("bell/frame.html", {"bell": state})
        for user_id, state in states(user_ids).items()
    }


def states(user_ids: Collection[int]) -> dict[int, dict[str, object]]:
    rows = list(
        NotificationRecord.objects.filter(silenced=False).order_by("-last_at", "-id")[:ROWS]
    )
    theirs = Seen.objects.filter(user__in=user_ids, notification__in=rows)
    seen = set(theirs.values_list("user", "notification"))
    # A count for each takes a third of the time of GROUP BY.
    own = "SELECT count(*) FROM notifier_seen WHERE user_id = auth_user.id"
    read = dict(bulk.run(f"SELECT id, ({own}) FROM auth_user WHERE id IN %s", list(user_ids)))
    # Two counts that each read an index, where one with a condition would read the table.
    total = (
        NotificationRecord.objects.count()
        - NotificationRecord.objects.filter(silenced=True).count()
    )
    has_worker = WorkerBeat.alive() > 0
    # A change to a row further down than the bell shows must reach an open inbox too.
    changed = NotificationRecord.objects.aggregate(at=Max("changed_at"))["at"]
    drawn: dict[tuple[int, bool], str] = {}

    def draw(row: NotificationRecord, is_read: bool) -> str:
        if (row.id, is_read) not in drawn:
            context = {"row": row, "is_read": is_read}
            drawn[row.id, is_read] = render_to_string("bell/row.html", context)
        return drawn[row.id, is_read]

    return {
        user_id: {
            "unread": max(0, total - read.get(user_id, 0)),
            "rows": [draw(row, (user_id, row.id) in seen) for row in rows],
            "newest_at": rows[0].last_at if rows else None,
            "stamp": f"{changed.timestamp() if changed else 0}:{read.get(user_id, 0)}",
            "has_worker": has_worker,
        }
        for user_id in user_ids
    }
