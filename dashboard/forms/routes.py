from collections.abc import Iterable
from typing import Any, NamedTuple

from django import forms

from dashboard.forms.base import ItemForm
from dashboard.forms.controls.base import values_of
from dashboard.forms.controls.durations import Duration
from dashboard.forms.controls.labels import Labels
from dashboard.forms.controls.steps import Steps
from dashboard.forms.controls.tokens import Destinations, GroupKeys, Kinds, Tasks, split
from dashboard.forms.fields import Choice, Switch, Text
from dashboard.wording import destinations_in_words, duration_in_words
from notifier.config.compiled import Compiled
from notifier.config.document import Item, Section
from notifier.config.tables.kinds import read_kind
from notifier.engine.words import listed, nearest, quoted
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
    }
    keeps_empty = ("kind", "notify")
    adds_kinds = True

    name = Text("Name", example="Leave it empty to have one made up", widget=forms.TextInput)
    kind = Kinds("Kinds", example="Search, such as “failed”")
    task = Tasks("Tasks", "Names, or globs such as `nightly-*`.", "Every task")
    severity = Choice("Severity", AT_LEAST)
    notify = Destinations("Notify")
    with_defaults = Switch("Tell the default notifiers too")
    rate_limit = Duration("Rate limit", "At most one message in this time, per task and kind.")
    group_wait = Duration("Group for", "Waits this long, and makes one message of what came.", "s")
    group_by = GroupKeys("Group by", "`kind`, `task`, `severity` or label names.", "All together")
    outside_schedule = Switch("Outside that schedule, not inside it")
    hold_until_open = Switch("Send what is still open when it becomes active")
    remind = Duration("Remind every", "Tells them again, until somebody acknowledges.", "h")
    escalate = Steps("Steps", "Each counts from the first message, until somebody acknowledges.")
    enabled = Switch("Switched on", initial=True)

    def add_fields(self) -> None:
        self.fields["labels"] = Labels(self.start.get("match", {}))
        names = sorted(self.config.scope.schedules)
        self.fields["schedule"] = Choice("Schedule", [("", "Always"), *((it, it) for it in names)])
        # By the message that the buttons stand beside.
        self.offers: dict[str, UnknownKind] = {}
        # The name under which kinds were typed before there was a picker.
        if self.is_bound and "typed_kinds" in self.data:
            self.data = data = self.data.copy()  # type: ignore[attr-defined]
            data.appendlist("kind", ",".join(split(data["typed_kinds"])))

    @property
    def asked_kinds(self) -> list[str]:
        return values_of(self.data, "new_kind") if self.is_bound else []

    def raw(self) -> dict[str, Any]:
        raw = super().raw()
        if raw.get("group") == {}:
            del raw["group"]
        return raw

    def unreadable(self) -> list[InputError]:
        missing = {_KIND: "choose at least one kind", ("notify",): "choose who is told"}
        errors = [
            InputError(path, text) for path, text in missing.items() if not self.held(path[-1])
        ]
        return [*errors, *super().unreadable()]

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
        durations = ("remind", "rate_limit", "group_wait")
        remind, limit, wait = (duration_in_words(self.held(name)) for name in durations)
        later = [
            f"{destinations_in_words(step['notify'])} after {duration_in_words(step['after'])}"
            for step in self.held("escalate")
            if "notify" in step and "after" in step
        ]
        later += [f"a reminder every {remind}"] if remind else []
        quieter = [f"one message in {limit}"] if limit else []
        if (by := listed(map(quoted, self.held("group_by")))) or wait:
            quieter.append(f"grouped for {wait or '30 seconds'}{f' by {by}' if by else ''}")
        side = "outside" if self.held("outside_schedule") else "during"
        schedule = self.held("schedule")
        return {
            "later": ", ".join(later) or "nobody else is told",
            "quieter": ", ".join(quieter) or "every event is sent at once",
            "hours": f"{side} {quoted(schedule)}" if schedule else "always",
        }
