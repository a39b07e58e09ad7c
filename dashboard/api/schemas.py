"""The shapes of the API's answers."""

from datetime import datetime
from typing import Any, Generic, Literal, TypeVar

from ninja import Field, Schema

from notifier.engine.severity import Severity

T = TypeVar("T")
NotificationState = Literal["open", "acknowledged", "resolved"]


class Paging(Schema):
    limit: int = Field(50, ge=1, le=1000)
    cursor: str = Field("", description="The `next` of the page before.")


class Listing(Schema, Generic[T]):
    items: list[T]
    next: str | None
    warnings: list[str] = Field([], description="Query parameters that were ignored.")


class AcceptedEvent(Schema):
    id: int
    duplicate: bool


class Accepted(Schema):
    events: list[AcceptedEvent]
    warnings: list[str]


class TraceStep(Schema):
    stage: str
    outcome: str
    subject: str
    text: str


class ExplainedAlert(Schema):
    kind: str
    title: str
    notify: list[str]
    trace: list[TraceStep]


class Explanation(Schema):
    notify: list[str]
    trace: list[TraceStep]
    alerts: list[ExplainedAlert] = Field(description="What rules would raise because of it.")
    warnings: list[str]


class Attempt(Schema):
    at: datetime
    seconds: float
    ok: bool
    status: int | None
    detail: str


class Delivery(Schema):
    id: int
    event_id: int = Field(description="In a lasting group's message, one of those that it lists.")
    notifier: str
    target: str
    state: Literal["pending", "sent", "failed", "cancelled"]
    action: Literal["notify", "acknowledge", "resolve"]
    attempts: int
    detail: str = Field(description="The provider's last answer, or why there was none.")
    created_at: datetime
    due_at: datetime | None
    finished_at: datetime | None


class DeliveryWithHistory(Delivery):
    history: list[Attempt]


class Event(Schema):
    id: int
    kind: str
    task: str
    severity: Severity
    status: str
    title: str
    message: str
    labels: dict[str, str]
    data: dict[str, Any]
    url: str
    run: str
    key: str
    idempotency_key: str
    occurred_at: datetime
    received_at: datetime
    notify: list[str]
    notification_id: int | None
    silenced: bool
    rule: str = Field(description="The rule that raised it, if it is an alert.")
    cause: int | None = Field(description="The event that made that rule do so.")


class EventInFull(Event):
    trace: list[TraceStep]
    deliveries: list[DeliveryWithHistory]
    alerts: list[int] = Field(description="The events that rules raised because of it.")


class InhibitedBy(Schema):
    notification_id: int = Field(description="The cause's newest notification.")
    rule: str = Field(description="The inhibit rule.")


class Notification(Schema):
    id: int
    kind: str
    task: str
    title: str
    severity: Severity
    count: int
    state: NotificationState
    key: str
    labels: dict[str, str]
    silenced: bool
    first_at: datetime
    last_at: datetime
    acknowledged_by: str
    acknowledged_at: datetime | None
    snoozed_until: datetime | None = Field(description="While it is snoozed, it is acknowledged.")
    resolved_at: datetime | None
    inhibited_by: list[InhibitedBy] = Field(
        description="The problems that inhibit it now: at most 10, the most severe first. "
        "Empty if it is resolved, or a newer notification has replaced it."
    )


class ActedOn(Notification):
    warnings: list[str] = Field(description="If it changed nothing: who or what came first.")


class TimelineEntry(Schema):
    at: datetime
    type: str = Field(
        description="`event`, `hold`, `message`, `gap`, `acknowledge`, `unacknowledge`, `snooze`, "
        "`wake`, `resolve`, `reopen` or `note`."
    )
    by: str = Field(description="Empty unless a person or a token did it.")
    text: str


class Waiting(Schema):
    notify: str = Field(description="The destination.")
    reason: str
    until: datetime | None = Field(
        description="When the message goes. Null if it waits for somebody to change something."
    )


class NotificationInFull(Notification):
    waiting: list[Waiting] = Field(description="The messages still to come, soonest first.")
    timeline: list[TimelineEntry] = Field(description="What has happened to it, oldest first.")
