"""The filters above the lists. They live in the URL."""

import operator
import re
from collections.abc import Callable, Collection
from contextlib import suppress
from datetime import UTC, date, datetime, timedelta, tzinfo
from functools import cached_property, reduce
from typing import Any, NamedTuple

from django import forms
from django.contrib.auth.models import User
from django.core.exceptions import ValidationError
from django.db.models import Q, QuerySet
from django.utils import timezone

from dashboard.forms.base import LiveForm
from dashboard.forms.fields import Choice, Switch, Text
from dashboard.forms.search import NAMES, WORD, Term, terms_of
from notifier.config import store
from notifier.engine.destinations import PERSON, Destination
from notifier.engine.globs import Glob
from notifier.engine.matchers import parse_matchers
from notifier.engine.people.directory import PersonalTarget
from notifier.engine.regexes import regex
from notifier.engine.severity import Severity
from notifier.engine.words import listed, quoted
from notifier.inbox import labels, shortlist, trigrams
from notifier.inbox.search import (
    exceptions,
    id_among,
    label_values,
    with_label,
    with_matcher,
    with_task,
)
from notifier.inbox.tabs import Tab, Tabs
from notifier.intake.muted import current_tabs
from notifier.models import Delivery, EventRecord, NotificationRecord
from notifier.validation import limits
from tocsin.durations import parse_duration

Rows = QuerySet[Any]
_CHOICES = ("kind", "task")
MOST_TERMS = 10
_TABS = {tab.value: tab for tab in Tab}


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


class Chip(NamedTuple):
    """A part of the filter that one click takes away."""

    text: str
    field: str
    value: str


class Joined(forms.SearchInput):
    def value_from_datadict(self, data: Any, files: Any, name: str) -> str:
        return " ".join(data.getlist(name)) if hasattr(data, "getlist") else data.get(name, "")


class HappeningFilter(Filter):
    """What events and notifications have in common.

    People type into `search`. The other fields are for links and saved views, and are exact.
    """

    time_column: str
    text_columns: tuple[str, ...]
    # What may follow `is:`. Each has a method `by_<name>`.
    switches: tuple[str, ...]

    search = Text("Search", widget=Joined)
    q = Text("Text")
    severity = Text("Severity")
    kind = Text("Kind")
    task = Text("Task")
    label = Text("Labels")
    since = Text("Since")
    until = Text("Until")

    @cached_property
    def terms(self) -> list[Term]:
        return list(terms_of(self["search"].data or ""))

    @property
    def words(self) -> str:
        return " ".join(each.typed for each in self.terms if each.name == WORD or not each.value)

    @property
    def chips(self) -> list[Chip]:
        exact = [it for it in self if it.data and it.name not in ("search", "tab")]
        chips = [
            Chip(
                str(it.label) if it.data is True else f"{it.label}: {it.data}",
                it.name,
                str(it.data),
            )
            for it in exact
        ]
        tokens = [each.typed for each in self.terms if each.name != WORD and each.value]
        return chips + [Chip(typed, "search", typed) for typed in tokens]

    @property
    def suggestions(self) -> list[str]:
        return [
            *(f"{name}:" for name in NAMES),
            *(f"severity:{each}" for each in reversed(Severity)),
            *(f"is:{each}" for each in self.switches),
            *(f"since:{each}" for each in ("1h", "24h", "7d")),
            f"until:{timezone.localdate()}",
            *(f"kind:{kind.name}" for kind in store.current().kinds),
        ]

    def by_search(self, rows: Rows, _: str) -> Rows:
        # A token that has no value yet is still being typed.
        terms = [each for each in self.terms if each.value]
        if len(terms) > 2 * MOST_TERMS:
            raise ValueError(f"give at most {2 * MOST_TERMS} words and tokens")
        words = [each.value for each in terms if each.name == WORD]
        rows = self._with_words(rows, words, (*self.text_columns, "kind", "severity", "labels"))
        # A row has one kind and one task, so several of those are a choice.
        for name in _CHOICES:
            if found := [self._by_token(rows, each) for each in terms if each.name == name]:
                rows = reduce(operator.or_, found)
        for term in terms:
            if term.name not in (WORD, *_CHOICES):
                rows = self._by_token(rows, term)
        return rows

    def _by_token(self, rows: Rows, term: Term) -> Rows:
        zone = timezone.get_current_timezone()
        match term.name:
            case "severity":
                rank = Severity.parse(term.value).rank
                names = [each.value for each in Severity if each.rank >= rank]
                return self.holding(rows, *([it] for it in names)).filter(severity__in=names)
            case "kind":
                return self.by_kind(rows, term.value)
            case "task":
                return self.by_task(rows, term.value)
            case "since":
                return rows.filter(**{f"{self.time_column}__gte": parse_moment(term.value, zone)})
            case "until":
                return rows.filter(**{f"{self.time_column}__lt": _end_of(term.value, zone)})
            case "is":
                if term.value.lower() not in self.switches:
                    known = listed((f"`is:{each}`" for each in self.switches), "or")
                    raise ValueError(f"{quoted(term.typed)} is not known: use {known}")
                switch: Callable[[Rows, bool], Rows] = getattr(self, f"by_{term.value.lower()}")
                return switch(rows, True)
        return self._by_matchers(rows, term.value)

    def _by_matchers(self, rows: Rows, text: str) -> Rows:
        for matcher in parse_matchers(text):
            if matcher.operator.is_regex:
                regex(matcher.value)
            values = set(matcher.choices)
            if not values or "" in values:
                values = self.values_of(rows, matcher.name)
            named = exceptions(matcher, values)
            if not matcher.accepts(""):
                rows = self.labelled(rows, matcher.name, named)
            rows = with_matcher(rows, matcher, named)
        return rows

    def holding(self, rows: Rows, *choices: list[str]) -> Rows:
        """May leave out, for speed, rows that do not have all the texts of one of the choices."""
        return rows

    def labelled(self, rows: Rows, name: str, values: Collection[str]) -> Rows:
        """May leave out, for speed, rows in which the label has none of these values."""
        return rows

    def values_of(self, rows: Rows, name: str) -> set[str]:
        """At least those that the label has in these rows."""
        return label_values(rows, name)

    def by_q(self, rows: Rows, text: str) -> Rows:
        return self._with_words(rows, text.split()[:MOST_TERMS], self.text_columns)

    def _with_words(self, rows: Rows, words: list[str], columns: tuple[str, ...]) -> Rows:
        rows = self.holding(rows, words)
        for word in words:
            cases = trigrams.spellings(word)
            found = (Q(**{f"{column}__icontains": it}) for column in columns for it in cases)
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
            rows = with_label(self.labelled(rows, name, [value]), name, value)
        return rows

    def by_since(self, rows: Rows, text: str) -> Rows:
        return rows.filter(**{f"{self.time_column}__gte": parse_moment(text)})

    def by_until(self, rows: Rows, text: str) -> Rows:
        return rows.filter(**{f"{self.time_column}__lt": parse_moment(text)})


class InboxFilter(HappeningFilter):
    time_column, text_columns = "last_at", ("title", "task", "excerpt")
    switches = ("unread",)

    tab = Text("Tab")
    state = Text("State")
    unread = Switch("Unread")
    cause = Text("Cause")

    def __init__(self, data: Any, user: User) -> None:
        super().__init__(data)
        self.user = user

    @cached_property
    def tabs(self) -> Tabs:
        return current_tabs()

    @property
    def chosen_tab(self) -> Tab:
        return _TABS.get((self["tab"].data or "").strip().lower(), Tab.ALL)

    @property
    def is_narrowing(self) -> bool:
        return any(field.data for field in self if field.name != "tab")

    def narrow(self, rows: Rows) -> Rows:
        return self.tabs.narrow(self.search_all_tabs(rows), self.chosen_tab)

    def search_all_tabs(self, rows: Rows) -> Rows:
        return super().narrow(rows)

    def by_tab(self, rows: Rows, name: str) -> Rows:
        if name.lower() not in _TABS:
            raise ValueError(f"{quoted(name)} is not a tab: use {listed(_TABS, 'or')}")
        return rows

    def holding(self, rows: Rows, *choices: list[str]) -> Rows:
        return shortlist.holding(rows, *choices)

    def labelled(self, rows: Rows, name: str, values: Collection[str]) -> Rows:
        return shortlist.labelled(rows, name, values)

    def values_of(self, rows: Rows, name: str) -> set[str]:
        values = labels.values_of(name)
        return super().values_of(rows, name) if values is None else values

    def by_state(self, rows: Rows, state: str) -> Rows:
        state = _one_of(state, [*NotificationRecord.State.values, "silenced"])
        return (
            rows.filter(silenced=True) if state == "silenced" else shortlist.in_state(rows, state)
        )

    def by_unread(self, rows: Rows, _: bool) -> Rows:
        return shortlist.unread(rows, self.user.id)

    def by_cause(self, rows: Rows, number: str) -> Rows:
        return rows.filter(id_among(self.tabs.nesting.symptoms_of(_notification_id(number))))


class EventFilter(HappeningFilter):
    time_column, text_columns = "received_at", ("title", "task", "message")
    switches = ("unheard",)

    nobody = Switch("Reached nobody")
    notification = Text("Notification")

    def by_nobody(self, rows: Rows, _: bool) -> Rows:
        return rows.filter(notify=[])

    by_unheard = by_nobody

    def by_notification(self, rows: Rows, number: str) -> Rows:
        return rows.filter(notification=_notification_id(number))


class DeliveryFilter(Filter):
    state = Choice("State", [("", "Any state"), *Delivery.State.choices])
    notifier = Text("Notifier", example="notifier", widget=forms.TextInput({"list": "notifiers"}))

    def by_state(self, rows: Rows, state: str) -> Rows:
        return rows.filter(state=_one_of(state, Delivery.State.values))

    def by_notifier(self, rows: Rows, name: str) -> Rows:
        noun, person = Destination.parse(name)
        if noun == PERSON and person:
            first = str(PersonalTarget(person))
            return rows.filter(Q(target=first) | Q(target__startswith=f"{first[:-1]} #"))
        return rows.filter(notifier=name)


def parse_moment(text: str, zone: tzinfo = UTC) -> datetime:
    """A duration before now, or a date or time, in the zone unless it has an offset."""
    try:
        if text[-1].isalpha() and text[-1] != "Z":
            return timezone.now() - parse_duration(text)
        moment = datetime.fromisoformat(text)
        return (moment if moment.tzinfo else moment.replace(tzinfo=zone)).astimezone(UTC)
    except (ValueError, OverflowError):
        raise ValueError(
            f"{quoted(text)} is not a time: write `24h` or `7d` for so long ago, "
            f"or `2026-03-02` or `2026-03-02T04:00` in {zone}"
        ) from None


def _end_of(text: str, zone: tzinfo) -> datetime:
    """A date includes that day."""
    with suppress(ValueError, OverflowError):
        text = str(date.fromisoformat(text) + timedelta(days=1))
    return parse_moment(text, zone)


def _notification_id(text: str) -> int:
    if not (text.isascii() and text.isdigit() and len(text) < 18):
        raise ValueError("is not the number of a notification")
    return int(text)


def _one_of(value: str, choices: list[str]) -> str:
    if value.lower() not in choices:
        raise ValueError(f"{quoted(value)} is not a state: use {listed(choices, 'or')}")
    return value.lower()
