from collections.abc import Mapping
from datetime import datetime, timedelta
from typing import Annotated, Any, Self
from zoneinfo import ZoneInfo

from pydantic import AfterValidator, ValidationInfo, model_validator

from notifier.config.document import Item, Section
from notifier.config.tables.fields import (
    Name,
    PersonName,
    Scope,
    SomeDestinations,
    Time,
    ZoneName,
    known,
    scope_of,
)
from notifier.engine.destinations import BELL, ROTA, Destination
from notifier.engine.people.rota import Plan, Rota
from notifier.engine.schedules import Schedule
from notifier.validation.errors import Invalid, validate
from notifier.validation.schema import Duration, NumberAsText, OneOrMany, Table
from tocsin.durations import format_duration, parse_duration

SHORTEST_TURN, LONGEST_TURN = timedelta(minutes=1), timedelta(days=366)


def _name(name: str) -> str:
    if {"/", ","} & set(name) or "${" in name or not name.strip("."):
        raise ValueError("cannot hold `/`, `,` or `${`, or be only dots: use `-`")
    return name


def _each_once(people: list[str]) -> list[str]:
    if not people:
        raise ValueError("is empty: name at least one person")
    for place, name in enumerate(people):
        if name in people[:place]:
            raise Invalid.at(place, message=f"`{name}` is there twice: remove one")
    return people


def _turn(turn: timedelta) -> timedelta:
    if not SHORTEST_TURN <= turn <= LONGEST_TURN:
        raise ValueError("must be from `1m` to `366d`, such as `7d`")
    return turn


def _schedule(name: str, info: ValidationInfo) -> str:
    return name.strip() and known("schedule", name.strip(), scope_of(info).schedules)


class RotaTable(Table):
    hints = {
        "timezone": 'name one, such as `timezone = "Europe/Berlin"`',
        "people": 'list user names in turn, such as `people = ["ada", "bo"]`',
        "starts": 'say when the first turn begins, such as `starts = "2027-01-04 09:00"`',
    }

    name: Annotated[Name, AfterValidator(_name)]
    timezone: ZoneName
    people: Annotated[list[PersonName], OneOrMany, AfterValidator(_each_once)]
    starts: Time
    turn: Annotated[Duration, AfterValidator(_turn)] = timedelta(days=7)
    schedule: Annotated[str, NumberAsText, AfterValidator(_schedule)] = ""
    fallback: SomeDestinations = [str(BELL)]

    @model_validator(mode="after")
    def _falls_back_on_another(self) -> Self:
        if str(Destination(ROTA, self.name)) in self.fallback:
            raise Invalid.at("fallback", message="a rota cannot fall back on itself: name another")
        return self


def read_rota(raw: Any, scope: Scope) -> Item:
    table = validate(RotaTable, raw, scope)
    starts = table.starts.replace(microsecond=0)
    if starts.tzinfo:
        starts = starts.astimezone(ZoneInfo(table.timezone)).replace(tzinfo=None)
    text = starts.isoformat(" ", "seconds" if starts.second else "minutes")
    body = table.dump() | {"starts": text, "turn": format_duration(table.turn)}
    return Item(Section.ROTA, table.name, body)


def compile_plan(body: Mapping[str, Any]) -> Plan:
    starts, turn = datetime.fromisoformat(body["starts"]), parse_duration(body["turn"])
    return Plan(ZoneInfo(body["timezone"]), tuple(body["people"]), starts, turn)


def compile_rota(item: Item, schedules: Mapping[str, Schedule]) -> Rota:
    return Rota(
        name=item.name,
        identity=item.identity,
        version=item.version,
        plan=compile_plan(item.body),
        schedule=schedules.get(item.body.get("schedule", "")),
        fallback=tuple(map(Destination.parse, item.body.get("fallback", [str(BELL)]))),
    )
