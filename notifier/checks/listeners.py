"""Slack apps and Telegram bots whose taps Tocsin does not hear."""

from collections.abc import Iterator
from datetime import datetime, timedelta

from notifier.checks.findings import About, Finding, Label, Level
from notifier.checks.wording import rough_duration
from notifier.config.compiled import Compiled
from notifier.delivery import listening
from notifier.models import Listener, WorkerBeat

# Connecting takes a moment, and Slack asks for a new connection every few hours.
GRACE = timedelta(seconds=10)


def not_listening(config: Compiled, now: datetime) -> Iterator[Finding]:
    """With no worker nothing listens, and that is said elsewhere."""
    wanted = listening.wanted(config)
    if not (wanted and WorkerBeat.alive()):
        return
    for record in Listener.objects.filter(name__in=wanted):
        if why := _why_not(record, now):
            message = f"A tap on its buttons is not heard. {why}"
            id = wanted[record.name].id
            yield Finding(Level.ERROR, About.NOTIFIER, id, Label.NOT_LISTENING, message)


def _why_not(record: Listener, now: datetime) -> str:
    if record.held_until and now - record.held_until > GRACE:
        age = rough_duration(now - record.held_until)
        return f"No worker has listened for {age}. Look for an error in the worker's log."
    if record.failing_since and now - record.failing_since > GRACE:
        age, error = rough_duration(now - record.failing_since), record.error.rstrip(".")
        return (
            f"Its listener has had no connection for {age}: {error}. "
            "Mend its token or the network, and Tocsin connects again by itself."
        )
    return ""
