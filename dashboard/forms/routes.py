from collections.abc import Iterable
from functools import cached_property
from typing import Any, NamedTuple

from django import forms

from dashboard.forms.base import ItemForm
from dashboard.forms.controls.base import LongSelect, values_of
from dashboard.forms.controls.durations import Duration
from dashboard.forms.controls.labels import Labels
from dashboard.forms.controls.steps import Steps
from dashboard.forms.controls.tokens import (
    Destinations,
    GroupKeys,
    Kinds,
    RouteNames,
    ScheduleNames,
    Tasks,
    split,
)
from dashboard.forms.fields import Choice, Switch, Text
from dashboard.route_tree import Outline
from dashboard.wording import (
    any_in_words,
    destinations_in_words,
    duration_in_words,
    hours_in_words,
    keys_in_words,
)
from notifier.config.compiled import Compiled
from notifier.config.document import Item, Section
from notifier.config.tables.kinds import read_kind
from notifier.config.tables.routes import OF_A_DISCARD
from notifier.engine.words import nearest, quoted
from notifier.inbox.seen import was_seen
from notifier.validation.errors import InputError, Invalid

AT_LEAST = [
    ("", "Any"),
    ("warning", "Warning or above"),
    ("error", "Error or above"),
    ("critical", "Critical"),
]
_KIND = ("match", "kind")


class UnknownKind(NamedTuple):
    name: str
    # A known one that is much like it.
    meant: str | None


class RouteForm(ItemForm):
    section = Section.ROUTE
    paths = {
        "kind": _KIND,
        "task": ("match", "task"),
        "severity": ("match", "severity"),
        "labels": ("match",),
        "group_by": ("group", "by"),
        "group_wait": ("group", "wait"),
        "group_interval": ("group", "interval"),
    }
    keeps_empty = ("kind", "notify")
    adds_kinds = True

    name = Text("Name", example="Leave it empty to have one made up", widget=forms.TextInput)
    kind = Kinds("Kinds", example="Search, such as “failed”")
    task = Tasks("Tasks", "Names, or globs such as `nightly-*`.", "Every task")
    severity = Choice("Severity", AT_LEAST)
    within = Text(
        "Within",
        "It applies only where that route does, and takes what it matches from that route.",
        widget=LongSelect,
    )
    unless = RouteNames("Unless", "It stands aside where one of these matches.", "No other route")
    discard = Switch(
        "Discard it, and tell nobody",
        "It is taken from the default notifiers and the bell too. Other routes still tell theirs.",
    )
    notify = Destinations("Notify")
    with_defaults = Switch("Tell the default notifiers too")
    rate_limit = Duration("Rate limit", "At most one message in this time, per task and kind.")
    group_wait = Duration("Group for", "Waits this long, and makes one message of what came.", "s")
    group_by = GroupKeys(
        "Group by", "`kind`, `task`, `severity`, some labels, or every label.", "All together"
    )
    group_interval = Duration(
        "Then send changes every",
        "With this, the group lasts while it has open problems, and each message lists them all.",
    )
    schedule = ScheduleNames("Schedules", "It is active in any of them.", "Always")
    outside_schedule = Switch("Outside them, not inside")
    mute_during = ScheduleNames("Except during", example="No exception")
    hold_until_open = Switch("Send what is still open when it becomes active")
    remind = Duration("Remind every", "Tells them again, until somebody acknowledges.", "h")
    escalate = Steps("Steps", "Each counts from the first message, until somebody acknowledges.")
    enabled = Switch("Switched on", initial=True)

    def add_fields(self) -> None:
        self.fields["labels"] = Labels(self.start.get("match", {}))
        self.fields["within"].widget.choices = [("", "No other route"), *self._parents()]
        # By the message that the buttons stand beside.
        self.offers: dict[str, UnknownKind] = {}
        # The name under which kinds were typed before there was a picker.
        if self.is_bound and "typed_kinds" in self.data:
            self.data = data = self.data.copy()  # type: ignore[attr-defined]
            data.appendlist("kind", ",".join(split(data["typed_kinds"])))

    def _parents(self) -> list[tuple[str, str]]:
        """Without those that would put it within itself."""
        document = self.config.document
        own = [self.item, *Outline(document).below(self.item.name)] if self.item else []
        barred = {item.name for item in own}
        names = (item.name for item in document.section(Section.ROUTE))
        return [(name, name) for name in names if name not in barred]

    @cached_property
    def options(self) -> dict[str, Any]:
        options, own = super().options, self.item.name if self.item else ""
        return options | {"routes": [it for it in options["routes"] if it["value"] != own]}

    @property
    def asked_kinds(self) -> list[str]:
        return values_of(self.data, "new_kind") if self.is_bound else []

    def raw(self) -> dict[str, Any]:
        raw = super().raw()
        # The rest of the form is hidden then, and counts for nothing.
        if raw.get("discard"):
            return {key: value for key, value in raw.items() if key in OF_A_DISCARD}
        raw.pop("receiver", None)
        # A key names one lasting group to others, so a copy of the route must not share it.
        if not (self.item and "interval" in raw.get("group", {})):
            raw.get("group", {}).pop("key", None)
        if raw.get("group") == {}:
            del raw["group"]
        return raw

    def unreadable(self) -> list[InputError]:
        missing = {_KIND: "choose at least one kind", ("notify",): "choose who is told"}
        errors = [
            InputError(path, text) for path, text in missing.items() if not self.held(path[-1])
        ]
        errors += super().unreadable()
        return [it for it in errors if it.path[0] in OF_A_DISCARD or not self.held("discard")]

    def check(self) -> tuple[Item, Compiled] | None:
        unknown = {at: it for at, it in enumerate(self.held("kind")) if self._could_add(it)}
        new = {at: it for at, it in unknown.items() if it in self.asked_kinds or was_seen(it)}
        self.new_kinds = list(new.values())
        draft = super().check()
        marks = self.marks.get("kind", {})
        about = {place: message for message, places in marks.items() for place in places.split()}
        for at, kind in unknown.items():
            if at in new:
                news = f"{quoted(kind)} is new: saving adds it to the kinds"
                self.tell([InputError((*_KIND, at), news)], "info")
            elif message := about.get(f"kind:{at}"):
                meant = nearest(kind, (each.name for each in self.config.kinds))
                self.offers[message] = UnknownKind(kind, meant)
        return draft

    def _could_add(self, kind: str) -> bool:
        try:
            return kind not in self.config.kinds and bool(read_kind({"name": kind}))
        except Invalid:
            return False

    def tell(self, errors: Iterable[InputError], level: str = "error") -> None:
        super().tell(errors if level == "error" else map(self._at_its_step, errors), level)

    def _at_its_step(self, warning: InputError) -> InputError:
        """Every warning about a destination has the path `notify`, a step's too."""
        lists = {("notify",): self.held("notify")} | {
            ("escalate", at, "notify"): step.get("notify", ())
            for at, step in enumerate(self.held("escalate"))
        }
        for path, tokens in lists.items() if warning.path == ("notify",) else ():
            if any(Destinations.is_about(token, warning.message) for token in tokens):
                return warning.moved(path)
        return warning

    @property
    def summaries(self) -> dict[str, str]:
        """Of each folded part."""
        durations = ("remind", "rate_limit", "group_wait", "group_interval")
        remind, limit, wait, interval = (duration_in_words(self.held(name)) for name in durations)
        later = [
            f"{destinations_in_words(step['notify'])} after {duration_in_words(step['after'])}"
            for step in self.held("escalate")
            if "notify" in step and "after" in step
        ]
        later += [f"a reminder every {remind}"] if remind else []
        quieter = [f"one message in {limit}"] if limit else []
        if (by := keys_in_words(self.held("group_by"))) or wait or interval:
            held = "" if wait.startswith("0 ") else f" for {wait or '30 seconds'}"
            quieter.append(f"grouped{held}{f' by {by}' if by else ''}")
        quieter += [f"changes every {interval}"] if interval else []
        hours = {name: self.held(name) for name in ("schedule", "outside_schedule", "mute_during")}
        within, unless = self.held("within"), any_in_words(self.held("unless"))
        place = [f"within {quoted(within)}"] if within else []
        place += [f"unless {unless} matches"] if unless else []
        return {
            "place": ", ".join(place) or "it applies whatever they do",
            "later": ", ".join(later) or "nobody else is told",
            "quieter": ", ".join(quieter) or "every event is sent at once",
            "hours": hours_in_words(hours) or "always",
        }
