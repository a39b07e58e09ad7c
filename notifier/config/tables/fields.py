"""The kinds of value that several tables hold."""

from collections.abc import Callable, Collection, Mapping
from dataclasses import dataclass
from datetime import UTC, datetime
from typing import Annotated
from unicodedata import normalize
from zoneinfo import ZoneInfo

from pydantic import AfterValidator, BeforeValidator, ValidationInfo

from notifier.engine.destinations import BELL, PERSON, ROTA, Destination
from notifier.engine.globs import Glob
from notifier.engine.kinds import Catalogue
from notifier.engine.matchers import parse_matchers
from notifier.engine.regexes import regex
from notifier.engine.words import did_you_mean, quoted
from notifier.transports.base import Transport
from notifier.validation import limits
from notifier.validation.errors import Invalid
from notifier.validation.schema import NumberAsText, OneOrMany
from notifier.validation.text import check_visible
from notifier.validation.zones import zone_named

NAME_CHARS = 200


@dataclass(frozen=True, slots=True)
class Scope:
    """What a table may refer to. It is the context of every validation."""

    kinds: Catalogue
    # None for a notifier whose own table is at fault, which is reported there.
    notifiers: Mapping[str, type[Transport] | None]
    templates: Collection[str]
    schedules: Collection[str]
    rotas: Collection[str] = ()
    # Gives the user names, which change with no revision.
    people: Callable[[], Collection[str]] = tuple


def scope_of(info: ValidationInfo) -> Scope:
    assert isinstance(info.context, Scope)
    return info.context


def _name(text: str) -> str:
    name = text.strip()
    if not name:
        raise ValueError("is empty: give it a name")
    if len(name) > NAME_CHARS:
        raise ValueError(f"is longer than the limit of {NAME_CHARS} characters")
    check_visible(name)
    return name


def _glob(pattern: str) -> str:
    if len(pattern) > limits.GLOB_CHARS:
        raise ValueError(f"is longer than the limit of {limits.GLOB_CHARS} characters")
    return Glob(pattern).pattern


def _matchers(text: str) -> str:
    if len(text) > limits.MATCHER_CHARS:
        raise ValueError(f"is longer than the limit of {limits.MATCHER_CHARS:,} characters")
    for matcher in parse_matchers(text):
        if matcher.operator.is_regex:
            regex(matcher.value)
    return text


def _one_matcher_each(texts: list[str]) -> list[str]:
    return _distinct([str(matcher) for text in texts for matcher in parse_matchers(text)])


def _kind(text: str, info: ValidationInfo) -> str:
    return scope_of(info).kinds.parse_selector(text)


def _destination(token: str, info: ValidationInfo) -> str:
    notifiers = scope_of(info).notifiers
    name, target = destination = Destination.parse(token)
    if name.lower() == BELL.notifier:
        if ":" in token:
            raise ValueError("`inapp` has no target to replace: write plain `inapp`")
        return str(BELL)
    if name not in notifiers and name.lower() in (PERSON, ROTA) and name.lower() not in notifiers:
        return str(_people(Destination(name.lower(), target), info))
    if name not in notifiers:
        hint = did_you_mean(name, [*notifiers, str(BELL)], "add it, or use `inapp` for the bell")
        raise ValueError(f"unknown notifier {quoted(name)}: {hint}")
    if ":" in token and not target:
        raise ValueError(f"{quoted(token)} has an empty target: add one, or remove the `:`")
    if len(target) > NAME_CHARS or "${" in target:
        raise ValueError(f"a target has at most {NAME_CHARS} characters, and no `${{`")
    check_visible(target)
    if target and (transport := notifiers[name]):
        try:
            transport.check_target(target)
        except ValueError as error:
            raise ValueError(f"{quoted(token)}: {error}") from None
    return str(destination)


def _people(destination: Destination, info: ValidationInfo) -> Destination:
    noun, name = destination
    if not name:
        raise ValueError(f"say which, as in `{noun}:NAME`")
    if noun == ROTA:
        return Destination(noun, known(noun, name, scope_of(info).rotas))
    return Destination(noun, _person(name, info))


def _person(text: str, info: ValidationInfo) -> str:
    name, names = normalize("NFKC", text.strip()), scope_of(info).people()
    alike = [name] if name in names else [each for each in names if each.lower() == name.lower()]
    if len(alike) != 1:
        hint = did_you_mean(name, names, "give a user name from Settings, People")
        raise ValueError(f"unknown person {quoted(name)}: {hint}")
    return alike[0]


def known(noun: str, name: str, names: Collection[str]) -> str:
    if name not in names:
        hint = did_you_mean(name, names, f"add it as a {noun} first")
        raise ValueError(f"unknown {noun} {quoted(name)}: {hint}")
    return name


def _time(value: object) -> datetime:
    try:
        time = datetime.fromisoformat(str(value).strip().upper())
    except ValueError:
        time = datetime.min  # noqa: DTZ901
    if not 2000 <= time.year <= 2500:
        raise ValueError(f"{quoted(str(value))} is not a time such as `2026-03-02 15:00`")
    return time


def in_utc(time: datetime, zone: ZoneInfo, field: str) -> datetime:
    moment = (time if time.tzinfo else time.replace(tzinfo=zone)).astimezone(UTC)
    if not time.tzinfo and moment.astimezone(zone).replace(tzinfo=None) != time:
        raise Invalid.at(field, message=f"the clocks of {zone.key} skip that time: choose another")
    return moment


def _distinct(values: list[str]) -> list[str]:
    return list(dict.fromkeys(values))


def _somebody(destinations: list[str]) -> list[str]:
    if not destinations:
        raise ValueError("is empty: name at least one notifier, or `inapp` for the bell")
    return destinations


Name = Annotated[str, NumberAsText, AfterValidator(_name)]
GlobText = Annotated[str, NumberAsText, AfterValidator(_glob)]
Globs = Annotated[list[GlobText], OneOrMany, AfterValidator(_distinct)]
Matchers = Annotated[
    list[Annotated[str, AfterValidator(_matchers)]], OneOrMany, AfterValidator(_one_matcher_each)
]
Kinds = Annotated[list[Annotated[str, AfterValidator(_kind)]], OneOrMany, AfterValidator(_distinct)]
Destinations = Annotated[
    list[Annotated[str, AfterValidator(_destination)]], OneOrMany, AfterValidator(_distinct)
]
SomeDestinations = Annotated[Destinations, AfterValidator(_somebody)]
ZoneName = Annotated[str, AfterValidator(zone_named)]
Time = Annotated[datetime, BeforeValidator(_time)]
PersonName = Annotated[str, NumberAsText, AfterValidator(_person)]
