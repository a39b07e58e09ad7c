"""Tocsin's own event format."""

from collections.abc import Iterator
from dataclasses import replace
from datetime import UTC, datetime, timedelta
from typing import Annotated, Any

from pydantic import AfterValidator, BaseModel, BeforeValidator, Field

from notifier.engine.config import Config
from notifier.engine.events import Event, Status, make_event
from notifier.engine.kinds import RESERVED_KINDS, Catalogue
from notifier.engine.severity import Severity
from notifier.engine.times import lapse
from notifier.engine.words import did_you_mean, nearest, quoted
from notifier.sources.base import Batch, Payload
from notifier.sources.form_body import as_event, read_form
from notifier.sources.json_body import NotJson, read_json
from notifier.validation import limits
from notifier.validation.decoding import decode
from notifier.validation.errors import (
    InputError,
    Invalid,
    Path,
    TooLarge,
    fold_keys,
    validate,
    wrong_type,
)
from notifier.validation.schema import AnyCase
from notifier.validation.text import cut, cut_middle, cut_name, trimmed, utf8_size, without_colours

MOST_WARNINGS = 20
WARNED_AHEAD = timedelta(minutes=1)
_WORKING_LINE = (
    "A form works in every shell: "
    'curl URL -H "Authorization: Bearer TOKEN" -d kind=run.failed -d task=nightly-dump'
)


def _kind(text: str) -> str:
    if not trimmed(text):
        raise ValueError("is empty: name what happened, such as `run.failed`")
    return cut_name(trimmed(text), limits.KIND_CHARS)


def _scalar_as_text(value: object) -> object:
    return str(value).lower() if isinstance(value, int | float) else value


def _labels(value: object) -> object:
    if not isinstance(value, dict):
        return value
    if len(value) > limits.LABELS:
        raise ValueError(f"{len(value)} labels are more than the limit of {limits.LABELS}")
    return {
        cut_name(trimmed(name), limits.NAME_CHARS): _scalar_as_text(each)
        for name, each in value.items()
        if each is not None
    }


def read_time(value: object) -> datetime:
    example = "a time such as `2026-03-02T04:00:12Z`"
    if not isinstance(value, str):
        raise ValueError(wrong_type(example, value))
    try:
        time = datetime.fromisoformat(value.strip().upper())
        time = time.astimezone(UTC) if time.tzinfo else time.replace(tzinfo=UTC)
    except (ValueError, OverflowError):
        raise ValueError(f"{quoted(value)} is not {example}") from None
    if not 1970 <= time.year < 9999:
        raise ValueError(f"{quoted(value)} is out of range: leave it out to mean now")
    return time


def _title(text: str) -> str:
    return "" if text.isspace() else cut(without_colours(text), limits.TITLE_CHARS)


def message_of(text: str) -> str:
    return cut_middle(without_colours(text), limits.MESSAGE_BYTES, utf8_size)


Name = Annotated[str, AfterValidator(lambda text: cut_name(trimmed(text), limits.NAME_CHARS))]
Value = Annotated[str, AfterValidator(lambda text: cut_name(trimmed(text), limits.VALUE_CHARS))]
# Not trimmed, or one that was stored with a space would not be known again.
Token = Annotated[str, AfterValidator(lambda text: cut_name(text, limits.NAME_CHARS))]
Title = Annotated[str, AfterValidator(_title)]
Text = Annotated[str, AfterValidator(message_of)]


class NewEvent(BaseModel):
    """Something that happened. Only `kind` is required."""

    kind: Annotated[str, AfterValidator(_kind)] = Field(examples=["run.failed"])
    task: Name = Field("", description="What it happened to.", examples=["nightly-dump"])
    severity: Annotated[Severity | None, BeforeValidator(Severity.parse)] = Field(
        None, description="By default, the kind's."
    )
    title: Title = ""
    message: Text = ""
    labels: Annotated[dict[str, Value], BeforeValidator(_labels)] = Field(
        default_factory=dict, description="Routes can match these."
    )
    data: dict[str, Any] = Field(default_factory=dict, description="Anything else worth keeping.")
    url: Value = Field("", description="A link to the sender's own page for it.")
    run: Annotated[Name, BeforeValidator(_scalar_as_text)] = ""
    occurred_at: Annotated[datetime | None, BeforeValidator(read_time)] = Field(
        None, description="By default, the time of receipt. UTC unless it has an offset."
    )
    key: Value = Field("", description="Names the thing that is wrong; repeats of it fold.")
    status: Annotated[Status, AnyCase] = Status.FIRING
    idempotency_key: Annotated[Token, BeforeValidator(_scalar_as_text)] = Field(
        "", description="Makes it safe to send this event again."
    )


_FIELDS = frozenset(NewEvent.model_fields)


def read(payload: Payload, config: Config, now: datetime) -> Batch:
    try:
        batch = read_batch(read_body(payload.body), config.kinds, now)
    except NotJson as fault:
        [error] = fault.errors
        raise Invalid([replace(error, message=f"{error.message}. {_WORKING_LINE}")]) from None
    for name in list(payload.query)[:MOST_WARNINGS]:
        batch.warnings.append(f"the query parameter {quoted(name)} is unknown, and has no effect")
    return batch


def read_body(body: bytes) -> Any:
    if (form := read_form(body)) is None:
        return read_json(body)
    return as_event((name, decode(value)) for name, value in form)


def read_batch(payload: Any, kinds: Catalogue, now: datetime) -> Batch:
    """One event or a list of them, all or nothing."""
    is_list = isinstance(payload, list)
    if is_list and len(payload) > limits.BATCH_EVENTS:
        raise TooLarge.at(
            message=f"{len(payload)} events are more than the limit of {limits.BATCH_EVENTS} "
            "in one batch: split it"
        )
    batch, errors = Batch(), list[InputError]()
    for index, raw in enumerate(payload if is_list else [payload]):
        path: Path = (index,) if is_list else ()
        try:
            event, warnings = _read(raw, kinds, now)
            if event.kind in RESERVED_KINDS:
                raise Invalid.at("kind", message=f"`{event.kind}` is raised only by Tocsin")
        except Invalid as invalid:
            errors += [error.under(*path) for error in invalid.errors]
            continue
        batch.events.append(event)
        if len(batch.warnings) < MOST_WARNINGS:
            batch.warnings.extend(str(warning.under(*path)) for warning in warnings)
    if errors:
        raise Invalid(errors)
    return batch


def read_event(payload: Any, kinds: Catalogue, now: datetime) -> tuple[Event, list[str]]:
    """One event that is only being asked about, so it may be of any kind."""
    event, warnings = _read(payload, kinds, now)
    return event, [str(warning) for warning in warnings]


def _read(raw: Any, kinds: Catalogue, now: datetime) -> tuple[Event, Iterator[InputError]]:
    """The warnings are worked out only if they are read."""
    if not isinstance(raw, dict):
        raise Invalid.at(message=wrong_type('an event, such as {"kind": "run.failed"}', raw))
    # An unset shell variable arrives as "", and a missing value in most languages as null.
    given = {
        name: value
        for name, value in (raw if raw.keys() <= _FIELDS else fold_keys(raw, _FIELDS)).items()
        if value is not None and (value != "" or name == "kind")
    }
    fields = vars(validate(NewEvent, given))
    unknown = {name: value for name, value in given.items() if name not in _FIELDS}
    fields["data"] = unknown | fields["data"]
    event = make_event(kinds.get(fields.pop("kind")), now, **fields)
    # A heartbeat is written by hand, on one line, so it may leave `data` out.
    expected = ("interval", "grace") if event.kind == "heartbeat" else ()
    unexpected = [name for name in unknown if name not in expected]
    return event, _warnings(event, unexpected, fields["occurred_at"], kinds)


def _warnings(
    event: Event, unknown_fields: list[str], given_time: datetime | None, kinds: Catalogue
) -> Iterator[InputError]:
    if event.kind not in kinds:
        guess = nearest(event.kind, (kind.name for kind in kinds), cutoff=0)
        message = f"unknown kind {quoted(event.kind)} was accepted; the nearest known is `{guess}`"
        yield InputError(("kind",), message)
    if given_time and (ahead := given_time - event.occurred_at) > WARNED_AHEAD:
        message = (
            f"is {lapse(ahead)} in the future, so the time of receipt is used: check the clock"
        )
        yield InputError(("occurred_at",), message)
    for name in unknown_fields[:MOST_WARNINGS]:
        hint = did_you_mean(name, _FIELDS, "send it inside `data` or `labels`")
        yield InputError((name,), f"unknown field, kept in `data`: {hint}")
