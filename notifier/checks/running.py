"""Senders that are turned away, and work that is overdue."""

from collections.abc import Iterator
from datetime import datetime, timedelta

from notifier.checks.findings import About, Finding, Label, Level
from notifier.checks.wording import rough_duration
from notifier.intake.timers import LATE
from notifier.models import Delivery, NotificationRecord, Sender, StateRecord, WorkerBeat
from notifier.validation.text import cut, one_line

REFUSAL_SHOWN = timedelta(days=1)
# Several senders may share a format, so one that gets through does not clear another at once.
REFUSAL_SHOWN_BESIDE_OTHERS = timedelta(hours=1)


def refused_senders(now: datetime) -> Iterator[Finding]:
    """Only a warning, since anybody who can reach the port can be refused."""
    for sender in Sender.objects.filter(refused_at__gt=now - REFUSAL_SHOWN).order_by("source"):
        assert sender.refused_at
        age = max(now - sender.refused_at, timedelta(0))
        is_heard_since = bool(sender.heard_at and sender.heard_at > sender.refused_at)
        if is_heard_since and age > REFUSAL_SHOWN_BESIDE_OTHERS:
            continue
        since = ", though others have got through since" if is_heard_since else ""
        message = (
            f"A request was refused {rough_duration(age)} ago{since}: "
            f"{cut(one_line(sender.refusal), 300).rstrip('.')}. Correct what sends it."
        )
        yield Finding(Level.WARNING, About.SENDER, sender.source, Label.REFUSED, message)


def late_work(now: datetime) -> Iterator[Finding]:
    def finding(label: Label, message: str) -> Finding:
        return Finding(Level.ERROR, About.WORKER, "", label, message)

    due_at = _oldest_late_timer(now)
    if not WorkerBeat.alive():
        waiting = Delivery.objects.filter(state=Delivery.State.PENDING, due_at__lte=now - LATE)
        message_due_at = waiting.order_by("id").values_list("due_at", flat=True).first()
        if oldest := min(filter(None, [due_at, message_due_at]), default=None):
            yield finding(
                Label.NO_WORKER,
                f"No worker is running, and {'a timer' if oldest == due_at else 'a message'} has "
                f"been due for {rough_duration(now - oldest)}. "
                "Start `tocsin serve` or `tocsin worker`.",
            )
    elif due_at:
        yield finding(
            Label.LATE,
            f"A timer has been due for {rough_duration(now - due_at)}, so an escalation, a "
            "reminder or a missed heartbeat may be going untold. Look for an error in the worker's "
            "log, and start another worker if there is none.",
        )


def _oldest_late_timer(now: datetime) -> datetime | None:
    overdue = StateRecord.objects.filter(due_at__lte=now - LATE)
    if not NotificationRecord.objects.filter(state=NotificationRecord.State.OPEN).exists():
        # Each edit sets this one, and with nothing open it has nothing to do.
        overdue = overdue.exclude(handle=StateRecord.REVIEW)
    set_aside = StateRecord.objects.filter(late_since__isnull=False)
    times = (
        overdue.order_by("due_at").values_list("due_at", flat=True).first(),
        set_aside.order_by("late_since").values_list("late_since", flat=True).first(),
    )
    return min(filter(None, times), default=None)
