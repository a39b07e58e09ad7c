import json
from collections.abc import Mapping
from datetime import timedelta
from functools import lru_cache
from itertools import pairwise
from typing import Annotated, Any, Self

from pydantic import AfterValidator, BeforeValidator, ValidationInfo, model_validator

from notifier.config.document import Item, Section
from notifier.config.tables.fields import (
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
from notifier.engine.durations import parse_duration
from notifier.engine.events import fingerprint
from notifier.engine.globs import Glob
from notifier.engine.matchers import Matcher, parse_matchers
from notifier.engine.matching import EVERY_KIND, Match
from notifier.engine.routes import EscalationStep, Grouping, Route
from notifier.engine.severity import Severity
from notifier.validation.errors import Invalid, validate
from notifier.validation.schema import Duration, LongerThanZero, OneOrMany, SeverityName, Table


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
    wait: LongerThanZero = timedelta(seconds=30)


class StepTable(Table):
    hints = {"after": 'say how long to wait, such as `after = "10m"`'}

    after: Duration
    notify: SomeDestinations
    repeat: LongerThanZero | None = None


def _schedule(name: str, info: ValidationInfo) -> str:
    return name.strip() and known("schedule", name.strip(), scope_of(info).schedules)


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
    match: MatchTable
    notify: SomeDestinations
    with_defaults: bool = False
    rate_limit: Duration = timedelta(0)
    group: GroupTable | None = None
    schedule: Annotated[str, AfterValidator(_schedule)] = ""
    outside_schedule: bool = False
    hold_until_open: bool = False
    remind: LongerThanZero | None = None
    escalate: Annotated[list[StepTable], AfterValidator(_in_order)] = []

    @model_validator(mode="after")
    def _has_the_schedule_it_needs(self) -> Self:
        if self.outside_schedule and not self.schedule:
            raise Invalid.at("outside_schedule", message="needs a `schedule` to be outside of")
        if self.hold_until_open and not self.schedule:
            raise Invalid.at("hold_until_open", message="needs a `schedule` to wait for")
        return self


def read_route(raw: Any, scope: Scope) -> Item:
    body = validate(RouteTable, raw, scope).dump()
    if "group" in body:
        body["group"] = {"wait": "30s", **body["group"]}
    name = body.get("name") or _derived_name(body)
    return Item(Section.ROUTE, name, {"name": name, **body})


def _derived_name(body: dict[str, Any]) -> str:
    match = body["match"]
    what = [*match.get("task", []), *match["kind"], "nothing"][0]
    # Switching a route off in its file must not make it another route.
    content = json.dumps({**body, "enabled": None}, sort_keys=True)
    words = "".join(filter(str.isprintable, f"{what:.40} to {body['notify'][0]:.40}")).strip()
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


def compile_route(item: Item) -> Route:
    body, group = item.body, item.body.get("group")
    return Route(
        name=item.name,
        identity=item.identity,
        match=compile_match(body["match"]),
        notify=tuple(map(Destination.parse, body["notify"])),
        with_defaults=body.get("with_defaults", False),
        enabled=body.get("enabled", True),
        rate_limit=parse_duration(body.get("rate_limit", "0")),
        group=Grouping(tuple(group.get("by", ())), parse_duration(group["wait"]))
        if group
        else None,
        schedule=body.get("schedule", ""),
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
    )
