import json
from collections.abc import Mapping
from datetime import timedelta
from functools import lru_cache
from itertools import pairwise
from typing import Annotated, Any, Self

from pydantic import AfterValidator, BeforeValidator, Field, ValidationInfo, model_validator

from notifier.config.document import Item, Section
from notifier.config.tables.fields import (
    Destinations,
    Globs,
    GlobText,
    Kinds,
    Matchers,
    Name,
    Scope,
    SomeDestinations,
    known,
    scope_of,
)
from notifier.engine.destinations import Destination
from notifier.engine.events import fingerprint
from notifier.engine.globs import Glob
from notifier.engine.matchers import Matcher, parse_matchers
from notifier.engine.matching import EVERY_KIND, Match
from notifier.engine.routes import EVERY_LABEL, EscalationStep, Grouping, Route
from notifier.engine.severity import Severity
from notifier.validation import limits
from notifier.validation.errors import Invalid, fold_keys, validate
from notifier.validation.schema import (
    Duration,
    LongerThanZero,
    NumberAsText,
    OneOrMany,
    OneOrManyNames,
    SeverityName,
    Table,
)
from tocsin.durations import parse_duration

SHORTEST_WAIT = timedelta(milliseconds=100)


def _tasks(value: object) -> object:
    if value == []:
        raise ValueError("is an empty list: add a glob, or remove `task` to match every task")
    return [] if value == "" else value


Tasks = Annotated[Globs, BeforeValidator(_tasks)]


class MatchTable(Table):
    hints = {"kind": 'add one, such as `kind = ["run.failed"]`, or `["*"]` for every kind'}

    kind: Kinds
    task: Tasks = []
    severity: SeverityName | None = None
    labels: dict[str, GlobText] = {}
    where: Matchers = []

    @model_validator(mode="before")
    @classmethod
    def _empty_severity_is_none(cls, raw: Any) -> Any:
        if not isinstance(raw, dict):
            return raw
        return {key: value for key, value in raw.items() if (key, value) != ("severity", "")}


class GroupTable(Table):
    by: Annotated[list[Name], OneOrMany] = []
    wait: Duration = timedelta(seconds=30)
    interval: LongerThanZero | None = None
    key: str = Field("", max_length=limits.MESSAGE_BYTES)

    @model_validator(mode="after")
    def _fits_together(self) -> Self:
        if self.interval and EVERY_LABEL in self.by and len(self.by) > 1:
            raise Invalid.at("by", message=f"`{EVERY_LABEL}` is every label, so it stands alone")
        if not self.interval and self.wait < SHORTEST_WAIT:
            raise Invalid.at("wait", message="is too short: give at least `100ms`")
        if not self.interval and self.key:
            raise Invalid.at("key", message="only a group with an `interval` has a key")
        return self


class StepTable(Table):
    hints = {"after": 'say how long to wait, such as `after = "10m"`'}

    after: Duration
    notify: SomeDestinations
    repeat: LongerThanZero | None = None


def _names(names: list[str]) -> list[str]:
    return list(dict.fromkeys(filter(None, map(str.strip, names))))


def _schedules(names: list[str], info: ValidationInfo) -> list[str]:
    return [known("schedule", name, scope_of(info).schedules) for name in names]


Names = Annotated[list[Annotated[str, NumberAsText]], OneOrManyNames, AfterValidator(_names)]
Schedules = Annotated[Names, AfterValidator(_schedules)]


def _in_order(steps: list[StepTable]) -> list[StepTable]:
    for index, (step, following) in enumerate(pairwise(steps)):
        if step.repeat:
            raise Invalid.at(index, "repeat", message="only the last step may repeat")
        if following.after < step.after:
            message = "is earlier than the step before: each is counted from the first message"
            raise Invalid.at(index + 1, "after", message=message)
    return steps


class RouteTable(Table):
    hints = {
        "match": 'add one with a `kind`, such as `match = { kind = ["run.failed"] }`',
        "notify": 'name who is told, such as `notify = ["inapp"]`',
    }

    name: Name | None = None
    enabled: bool = True
    # Whether these two name routes that exist is a matter of the whole configuration.
    within: Annotated[str, NumberAsText, AfterValidator(str.strip)] = ""
    match: MatchTable
    unless: Names = []
    notify: SomeDestinations
    discard: bool = False
    receiver: Annotated[str, NumberAsText, Field(max_length=limits.TITLE_CHARS)] = ""
    with_defaults: bool = False
    rate_limit: Duration = timedelta(0)
    group: GroupTable | None = None
    schedule: Schedules = []
    outside_schedule: bool = False
    mute_during: Schedules = []
    hold_until_open: bool = False
    remind: LongerThanZero | None = None
    escalate: Annotated[list[StepTable], AfterValidator(_in_order)] = []

    @model_validator(mode="after")
    def _has_the_schedule_it_needs(self) -> Self:
        if self.outside_schedule and not self.schedule:
            raise Invalid.at("outside_schedule", message="needs a `schedule` to be outside of")
        if self.hold_until_open and not (self.schedule or self.mute_during):
            raise Invalid.at("hold_until_open", message="needs a `schedule` to wait for")
        return self

    @model_validator(mode="after")
    def _has_one_pace(self) -> Self:
        if self.rate_limit and self.group and self.group.interval:
            message = "a group's `interval` is its limit already: remove one of the two"
            raise Invalid.at("rate_limit", message=message)
        return self

    @model_validator(mode="after")
    def _tells_or_discards(self) -> Self:
        if self.receiver and not self.discard:
            message = "only a route that discards has one: give it to the notifier instead"
            raise Invalid.at("receiver", message=message)
        for key in self.dump() if self.discard else ():
            if key not in OF_A_DISCARD:
                message = "a route that discards tells nobody: remove this, or `discard`"
                raise Invalid.at(key, message=message)
        return self


class _DiscardTable(RouteTable):
    notify: Destinations = []


# All that a route which discards has.
OF_A_DISCARD = ("name", "enabled", "within", "match", "unless", "discard", "receiver")


def _table_for(raw: Any) -> type[RouteTable]:
    """Chosen first, so that a missing `notify` is reported together with any other fault."""
    given = fold_keys(raw, ["discard"]).get("discard") if isinstance(raw, dict) else None
    return _DiscardTable if str(given).lower() in ("true", "yes", "on", "1") else RouteTable


def read_route(raw: Any, scope: Scope) -> Item:
    body = validate(_table_for(raw), raw, scope).dump()
    if len(body.get("schedule", ())) == 1:
        [body["schedule"]] = body["schedule"]
    if "group" in body:
        body["group"] = {"wait": "30s", **body["group"]}
    name = body.get("name") or _derived_name(body)
    return Item(Section.ROUTE, name, {"name": name, **body})


def _derived_name(body: dict[str, Any]) -> str:
    match = body["match"]
    what = [*match.get("task", []), *match["kind"], "nothing"][0]
    # Switching a route off in its file must not make it another route.
    content = json.dumps({**body, "enabled": None}, sort_keys=True)
    whom = body.get("notify", ["nobody"])[0]
    words = "".join(filter(str.isprintable, f"{what:.40} to {whom:.40}")).strip()
    return f"{words} ({fingerprint(content)[:8]})"


# Each revision and each draft has nearly all the globs of the one before.
@lru_cache(maxsize=20_000)
def _glob(pattern: str) -> Glob:
    """Tasks and labels are trimmed as they come in, so a space around it could match nothing."""
    bare = pattern.strip()
    return Glob(pattern if bare.endswith("\\") else bare)


@lru_cache(maxsize=20_000)
def _matcher(text: str) -> Matcher:
    return parse_matchers(text)[0]


def compile_match(body: Mapping[str, Any]) -> Match:
    return Match(
        kinds=frozenset(body.get("kind", [EVERY_KIND])),
        tasks=tuple(map(_glob, body.get("task", ()))),
        severity=Severity(body["severity"]) if "severity" in body else None,
        labels={name: _glob(pattern) for name, pattern in body.get("labels", {}).items()},
        key=body.get("key", ""),
        where=tuple(map(_matcher, body.get("where", ()))),
    )


def names_in(body: Mapping[str, Any], key: str) -> tuple[str, ...]:
    """Of a key that holds one name, or a list of them."""
    value = body.get(key, ())
    return (value,) if isinstance(value, str) else tuple(value)


def _compile_group(body: Mapping[str, Any]) -> Grouping:
    interval = parse_duration(body["interval"]) if "interval" in body else None
    by, wait = tuple(body.get("by", ())), parse_duration(body["wait"])
    return Grouping(by, wait, interval, body.get("key", ""))


def compile_route(item: Item) -> Route:
    body = item.body
    return Route(
        name=item.name,
        identity=item.identity,
        match=compile_match(body["match"]),
        notify=tuple(map(Destination.parse, body.get("notify", ()))),
        with_defaults=body.get("with_defaults", False),
        enabled=body.get("enabled", True),
        rate_limit=parse_duration(body.get("rate_limit", "0")),
        group=_compile_group(body["group"]) if "group" in body else None,
        schedules=names_in(body, "schedule"),
        mute_during=names_in(body, "mute_during"),
        outside_schedule=body.get("outside_schedule", False),
        hold_until_open=body.get("hold_until_open", False),
        remind=parse_duration(body["remind"]) if "remind" in body else None,
        escalate=tuple(
            EscalationStep(
                parse_duration(step["after"]),
                tuple(map(Destination.parse, step["notify"])),
                parse_duration(step["repeat"]) if "repeat" in step else None,
            )
            for step in body.get("escalate", ())
        ),
        within=body.get("within", ""),
        unless=frozenset(body.get("unless", ())),
        discard=body.get("discard", False),
        receiver=body.get("receiver", ""),
    )
