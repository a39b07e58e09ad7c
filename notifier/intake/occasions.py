"""What a later message says of itself, so that nobody takes it for a new problem."""

from datetime import datetime, timedelta
from typing import NamedTuple

from notifier.engine.decision import Decision
from notifier.engine.destinations import Destination
from notifier.engine.problem import Cause
from notifier.engine.reconcile import REMINDER
from notifier.engine.times import spoken
from notifier.validation.text import cut, one_line

# A message that was held for less than this is as good as on time.
WORTH_SAYING = timedelta(minutes=1)
NAME_CHARS = 100


class Standing(NamedTuple):
    """How a problem stands at the moment that a message about it is queued."""

    began_at: datetime
    # Empty unless it is acknowledged.
    acknowledged_by: str


def of_message(
    decision: Decision, destination: Destination, standing: Standing, now: datetime
) -> str:
    label, age = decision.later.get(destination), now - standing.began_at
    step, comeback = decision.steps.get(destination), decision.comeback
    holder = f"acknowledged by {shortened(standing.acknowledged_by)}"
    if why := decision.unreached.get(destination):
        return f"Fallback: {why.replace('`', '')}"
    if label is None:
        return f"Happened again; {holder}" if standing.acknowledged_by else ""
    if label == REMINDER:
        return f"Reminder: open for {spoken(age)}"
    if comeback and comeback.cause is Cause.TAKEN_BACK:
        text = f"Open for {spoken(age)}; {shortened(comeback.by)} took back the acknowledgement"
        return f"{text}, step {step.number}" if step else text
    if step:
        return f"Unacknowledged for {spoken(now - step.since)}, step {step.number}"
    if comeback and comeback.cause is Cause.REOPENED:
        text = f"Not resolved after all: {shortened(comeback.by)} reopened it"
        return f"{text}; {holder}" if standing.acknowledged_by else text
    if comeback and comeback.cause is Cause.WORSE:
        return f"Worse now, which ends the snooze by {shortened(comeback.by)}"
    if comeback:
        return f"Still open after {spoken(age)}; the snooze by {shortened(comeback.by)} is over"
    return f"Still open after {spoken(age)}" if age >= WORTH_SAYING else ""


def of_resolve(by: str, standing: Standing, at: datetime) -> str:
    who = f" by {shortened(by)}" if by else ""
    text = f"Resolved{who} after {spoken(at - standing.began_at)}"
    if standing.acknowledged_by in ("", by):
        return text
    return f"{text}; acknowledged by {shortened(standing.acknowledged_by)}"


def shortened(text: str) -> str:
    return cut(one_line(text), NAME_CHARS)
