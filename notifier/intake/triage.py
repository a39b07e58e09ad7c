"""What people do to notifications. Acknowledging is shared; having read one is personal."""

from datetime import datetime
from functools import partial

from django.contrib.auth.models import User
from django.db import transaction
from django.db.models import Exists, OuterRef, QuerySet
from django.utils import timezone

from notifier.config import store
from notifier.database.backend import chunks
from notifier.database.wake import Topic, announce
from notifier.engine.lasting.membership import with_incidents
from notifier.intake.locks import Locks
from notifier.intake.outbox import Outbox
from notifier.intake.problems import current_row
from notifier.intake.stored_state import StoredState
from notifier.models import Action, NotificationRecord, Seen, StateRecord

Rows = QuerySet[NotificationRecord]
_OPEN = NotificationRecord.State.OPEN


def seen_by(user: User) -> Exists:
    return Exists(Seen.objects.filter(user=user, notification=OuterRef("pk")))


def unread_of(rows: Rows, user: User) -> Rows:
    """What is silenced or resolved is neither read nor unread."""
    unseen = rows.filter(~seen_by(user), silenced=False)
    return unseen.exclude(state=NotificationRecord.State.RESOLVED)


def acknowledge(rows: Rows, who: str, user: User | None = None) -> int:
    """The first to acknowledge a row stays on it. Returns how many were open.

    The other open rows of its key go with it: a message may link to an older one, and whoever
    acknowledges that means the problem, and expects its escalation to stop.
    """
    count = 0
    for ids in chunks(_ids(rows.filter(state=_OPEN))):
        locks = Locks()
        count += locks.run(partial(_acknowledge, rows.filter(id__in=ids), who, user, locks))
    return count


def acknowledge_named(rows: Rows, who: str, user: User | None = None) -> int:
    """The row that a message links to may since have been replaced by one that is open."""
    current = [current_row(row).id for row in rows.filter(is_latest=False).defer("problem")]
    named = NotificationRecord.objects.filter(id__in=[*_ids(rows), *current])
    return acknowledge(named, who, user)


def _acknowledge(rows: Rows, who: str, user: User | None, locks: Locks) -> int:
    count, everything = 0, NotificationRecord.objects.all()
    locks.take(rows.values_list("key", flat=True))
    keys = rows.filter(state=_OPEN).values("fingerprint")
    same = everything.filter(fingerprint__in=keys, state=_OPEN)
    for some in chunks(_ids(same.select_for_update())):
        count += everything.filter(id__in=some).update(
            state=NotificationRecord.State.ACKNOWLEDGED,
            acknowledged_by=who,
            acknowledged_at=(now := timezone.now()),
            changed_at=now,
        )
        latest = everything.filter(id__in=some, is_latest=True)
        Action.objects.bulk_create(
            Action(key=key, notification_id=id, type=Action.Type.ACKNOWLEDGE, at=now, by=who)
            for id, key in latest.values_list("id", "key")
        )
        _pass_on(latest)
        if user:
            _add_seen(user, _ids(everything.filter(id__in=some, silenced=False)))
    announce(Topic.BELL)
    return count


def _pass_on(rows: Rows) -> None:
    """Acknowledges the incidents that these opened elsewhere, and edits their first messages."""
    config = store.current()
    notifiers = config.engine.notifiers.values()
    if not (config.editing or any(each.keeps_incidents for each in notifiers)):
        return
    outbox, state = Outbox(config, timezone.now()), StoredState(None)
    state.load(rows.values_list("key", flat=True))
    for notification, row in state.rows.items():
        outbox.acknowledge(notification, row["id"])
        outbox.edit(notification, row)
    outbox.write()
    groups = {name for each in state.rows for name in with_incidents(config.engine, each.problem)}
    for names in chunks(sorted(groups)):
        StateRecord.objects.filter(handle__in=names).update(due_at=timezone.now())
        announce(Topic.QUEUE)


def mark_read(rows: Rows, user: User, through: datetime | None = None) -> int:
    """`through` is when the person's page was drawn: what came after, they have not seen."""
    unread = unread_of(rows.filter(last_at__lte=through) if through else rows, user)
    # A resolve locks a key's rows in another order, and `run` tries again if the two meet.
    return sum(
        Locks().run(partial(_mark_read, unread.filter(id__in=ids), user))
        for ids in chunks(_ids(unread))
    )


def _mark_read(unread: Rows, user: User) -> int:
    # Checked again under the lock: a repeat since makes the row news again.
    locked = _ids(unread.select_for_update())
    _add_seen(user, locked)
    announce(Topic.BELL)
    return len(locked)


def mark_unread(rows: Rows, user: User) -> int:
    with transaction.atomic():
        count, _ = Seen.objects.filter(user=user, notification__in=rows.values("id")).delete()
        announce(Topic.BELL)
    return count


def _ids(rows: Rows) -> list[int]:
    return list(rows.order_by("id").values_list("id", flat=True))


def _add_seen(user: User, ids: list[int]) -> None:
    Seen.objects.bulk_create(
        (Seen(user=user, notification_id=each) for each in ids), ignore_conflicts=True
    )
