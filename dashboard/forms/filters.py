"""The filters above the lists. They live in the URL."""

import re
from datetime import UTC, datetime
from typing import Any

from django import forms
from django.contrib.auth.models import User
from django.core.exceptions import ValidationError
from django.db.models import Q, QuerySet
from django.utils import timezone

from dashboard.forms.base import LiveForm
from dashboard.forms.fields import CODE, Choice, Switch, Text
from notifier.config import store
from notifier.engine.durations import parse_duration
from notifier.engine.globs import Glob
from notifier.engine.severity import Severity
from notifier.engine.words import listed, quoted
from notifier.inbox import shortlist
from notifier.inbox.search import as_stored, with_label, with_task
from notifier.intake.triage import seen_by
from notifier.models import Delivery, EventRecord, NotificationRecord
from notifier.validation import limits

Rows = QuerySet[Any]
MOST_TERMS = 10


class Filter(LiveForm):
    """Each field has a method `by_<name>` that narrows the rows, or raises ValueError."""

    def narrow(self, rows: Rows) -> Rows:
        """With a bad value it finds nothing: acting on "all" must never reach too far."""
        self.is_valid()
        for name, value in list(self.cleaned_data.items()):
            try:
                if len(str(value)) > limits.GLOB_CHARS:
                    raise ValueError(f"is longer than the limit of {limits.GLOB_CHARS} characters")
                if value := value.strip() if isinstance(value, str) else value:
                    rows = getattr(self, f"by_{name}")(rows, value)
            except ValueError as error:
                self.add_error(name, ValidationError(str(error)))
        self.tell(self.unreadable())
        return rows.none() if self.errors else rows

    @property
    def is_narrowing(self) -> bool:
        return any(field.data for field in self)


class HappeningFilter(Filter):
    """What events and notifications have in common."""

    time_column: str
    text_columns: tuple[str, ...]

    q = Text("Text", example="Search", widget=forms.SearchInput)
    severity = Choice("Severity", [("", "Any severity"), *((each, each) for each in Severity)])
    kind = Text("Kind", example="kind", widget=forms.TextInput(CODE | {"list": "kinds"}))
    task = Text("Task", example="task glob")
    label = Text("Labels", example="env=prod")
    since = Text("Since", example="since: 24h")
    until = Text("Until", example="until")

    def holding(self, rows: Rows, *choices: list[str]) -> Rows:
        """May leave out, for speed, rows that do not have all the texts of one of the choices."""
        return rows

    def by_q(self, rows: Rows, text: str) -> Rows:
        rows = self.holding(rows, words := text.split()[:MOST_TERMS])
        for word in words:
            found = (Q(**{f"{column}__icontains": word}) for column in self.text_columns)
            rows = rows.filter(Q(*found, _connector=Q.OR))
        return rows

    def by_severity(self, rows: Rows, severity: str) -> Rows:
        severity = Severity.parse(severity).value
        return self.holding(rows, [severity]).filter(severity=severity)

    def by_kind(self, rows: Rows, name: str) -> Rows:
        kinds = store.current().kinds
        if name == "*":
            return rows
        if name.endswith(".*"):
            family = name.removesuffix(".*").lower()
            members = [kind.name for kind in kinds.families.get(family, ())]
            rows = self.holding(rows, [f"{family}."], *([member] for member in members))
            return rows.filter(Q(kind__in=members) | Q(kind__startswith=f"{family}."))
        if name not in kinds and not EventRecord.objects.filter(kind=name).exists():
            kinds.parse_selector(name)
        name = kinds.get(name).name
        return self.holding(rows, [name]).filter(kind=name)

    def by_task(self, rows: Rows, pattern: str) -> Rows:
        glob = Glob(pattern)
        texts = [part.decode() for part in glob.outline if isinstance(part, bytes)]
        return with_task(self.holding(rows, texts), glob)

    def by_label(self, rows: Rows, text: str) -> Rows:
        # A comma with no `name=` after it is part of a value.
        pairs = re.split(r",\s*(?=[^,=]+=)", text)
        if len(pairs) > MOST_TERMS:
            raise ValueError(f"give at most {MOST_TERMS} labels")
        for pair in pairs:
            name, found, value = pair.partition("=")
            if not found:
                raise ValueError(f"write {quoted(pair)} as `name=value`")
            name, value = name.strip(), value.strip()
            rows = with_label(self.holding(rows, [as_stored(name, value)]), name, value)
        return rows

    def by_since(self, rows: Rows, text: str) -> Rows:
        return rows.filter(**{f"{self.time_column}__gte": parse_moment(text)})

    def by_until(self, rows: Rows, text: str) -> Rows:
        return rows.filter(**{f"{self.time_column}__lt": parse_moment(text)})


class InboxFilter(HappeningFilter):
    time_column, text_columns = "last_at", ("title", "task", "excerpt")
    field_order = ["q", "state", "severity", "unread"]

    state = Choice(
        "State",
        [("", "Any state"), *NotificationRecord.State.choices, ("silenced", "Came silenced")],
    )
    unread = Switch("Unread")

    def __init__(self, data: Any, user: User) -> None:
        super().__init__(data)
        self.user = user

    def holding(self, rows: Rows, *choices: list[str]) -> Rows:
        return shortlist.holding(rows, *choices)

    def by_state(self, rows: Rows, state: str) -> Rows:
        state = _one_of(state, [*NotificationRecord.State.values, "silenced"])
        return (
            rows.filter(silenced=True) if state == "silenced" else shortlist.in_state(rows, state)
        )

    def by_unread(self, rows: Rows, _: bool) -> Rows:
        return shortlist.unread(rows, self.user.id).filter(~seen_by(self.user), silenced=False)


class EventFilter(HappeningFilter):
    time_column, text_columns = "received_at", ("title", "task", "message")
    field_order = ["q", "severity", "nobody"]

    nobody = Switch("Reached nobody")
    notification = Text("Notification", widget=forms.HiddenInput)

    def by_nobody(self, rows: Rows, _: bool) -> Rows:
        return rows.filter(notify=[])

    def by_notification(self, rows: Rows, number: str) -> Rows:
        if not (number.isascii() and number.isdigit() and len(number) < 18):
            raise ValueError("is not the number of a notification")
        return rows.filter(notification=int(number))


class DeliveryFilter(Filter):
    state = Choice("State", [("", "Any state"), *Delivery.State.choices])
    notifier = Text("Notifier", example="notifier", widget=forms.TextInput({"list": "notifiers"}))

    def by_state(self, rows: Rows, state: str) -> Rows:
        return rows.filter(state=_one_of(state, Delivery.State.values))

    def by_notifier(self, rows: Rows, name: str) -> Rows:
        return rows.filter(notifier=name)


def parse_moment(text: str) -> datetime:
    """A duration before now, or a date or time, in UTC unless it has an offset."""
    try:
        if text[-1].isalpha() and text[-1] != "Z":
            return timezone.now() - parse_duration(text)
        moment = datetime.fromisoformat(text)
        return (moment if moment.tzinfo else moment.replace(tzinfo=UTC)).astimezone(UTC)
    except (ValueError, OverflowError):
        raise ValueError(
            f"{quoted(text)} is not a time: write `24h` or `7d` for so long ago, "
            "or `2026-03-02 04:00` in UTC"
        ) from None


def _one_of(value: str, choices: list[str]) -> str:
    if value.lower() not in choices:
        raise ValueError(f"{quoted(value)} is not a state: use {listed(choices, 'or')}")
    return value.lower()
