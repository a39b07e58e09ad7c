import json
from collections.abc import Mapping
from typing import Annotated, Any

from pydantic import BeforeValidator, model_validator

from notifier.config.document import Item, Section
from notifier.config.tables.fields import Globs, GlobText, Kinds, Name, Scope, SomeDestinations
from notifier.engine.destinations import Destination
from notifier.engine.events import fingerprint
from notifier.engine.globs import Glob
from notifier.engine.routes import Match, Route
from notifier.engine.severity import Severity
from notifier.problems import validate
from notifier.schema import SeverityName, Table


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

    @model_validator(mode="before")
    @classmethod
    def _empty_severity_is_none(cls, raw: Any) -> Any:
        if not isinstance(raw, dict):
            return raw
        return {key: value for key, value in raw.items() if (key, value) != ("severity", "")}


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


def read_route(raw: Any, scope: Scope) -> Item:
    body = validate(RouteTable, raw, scope).dump()
    name = body.get("name") or _derived_name(body)
    return Item(Section.ROUTE, name, {"name": name, **body})


def _derived_name(body: dict[str, Any]) -> str:
    match = body["match"]
    what = [*match.get("task", []), *match["kind"], "nothing"][0]
    # Switching a route off in its file must not make it another route.
    content = json.dumps({**body, "enabled": None}, sort_keys=True)
    words = "".join(filter(str.isprintable, f"{what:.40} to {body['notify'][0]:.40}")).strip()
    return f"{words} ({fingerprint(content)[:8]})"


def compile_match(body: Mapping[str, Any]) -> Match:
    return Match(
        kinds=frozenset(body["kind"]),
        tasks=tuple(map(Glob, body.get("task", ()))),
        severity=Severity(body["severity"]) if "severity" in body else None,
        labels={name: Glob(pattern) for name, pattern in body.get("labels", {}).items()},
    )


def compile_route(item: Item) -> Route:
    body = item.body
    return Route(
        name=item.name,
        match=compile_match(body["match"]),
        notify=tuple(map(Destination.parse, body["notify"])),
        with_defaults=body.get("with_defaults", False),
        enabled=body.get("enabled", True),
    )
