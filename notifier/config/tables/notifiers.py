from collections.abc import Callable, Iterator, Mapping
from typing import Annotated, Any

from pydantic import AfterValidator, ValidationInfo

from notifier.config.document import Document, Item, Section
from notifier.config.sealing import seal, unseal
from notifier.config.tables.fields import Name, Scope, known, scope_of
from notifier.engine.destinations import BELL
from notifier.engine.severity import Severity
from notifier.engine.words import did_you_mean, listed, quoted
from notifier.templating.checking import check_template
from notifier.templating.dialect import TEMPLATE, Language
from notifier.transports import TRANSPORTS
from notifier.transports.base import Transport
from notifier.transports.references import MASK, is_only_a_reference
from notifier.validation.errors import (
    InputError,
    Invalid,
    Path,
    fold_keys,
    unknown_key,
    validate,
    wrong_type,
)
from notifier.validation.schema import Duration, OneOrMany, SeverityName, Table

_OTHER_NAMES = {"smtp": "email"}


def _id(name: str) -> str:
    if ":" in name:
        raise ValueError("cannot hold `:`, which sets off the target in `id:target`: use `-`")
    if {"/", ","} & set(name) or not name.strip("."):
        raise ValueError("cannot hold `/` or `,`, or be only dots: use `-`")
    if name.lower() == BELL.notifier:
        raise ValueError("`inapp` is the bell, which is always there: choose another id")
    return name


def _in_order(severities: list[Severity]) -> list[Severity]:
    return [severity for severity in Severity if severity in severities]


def _template(text: str, info: ValidationInfo) -> str:
    if "{{" in text or "{%" in text:
        return check_template(text, info.data["language"]) if "language" in info.data else text
    return text.strip() and known("template", text.strip(), scope_of(info).templates)


class NotifierTable(Table):
    """What every type of notifier has."""

    hints = {"id": 'add one for routes to use, such as `id = "ops"`'}

    id: Annotated[Name, AfterValidator(_id)]
    enabled: bool = True
    severities: Annotated[list[SeverityName], OneOrMany, AfterValidator(_in_order)] = []
    send_resolved: bool | None = None
    # People may choose it for a contact of their own.
    personal: bool = False
    retry_budget: Duration | None = None
    # Its name in Alertmanager's API and bodies, if that is not its id.
    receiver: Name | None = None
    # That of the templates which it holds itself.
    language: Language = "liquid"
    template: Annotated[str, AfterValidator(_template)] = ""


def identify(raw: Any) -> tuple[str, type[Transport] | None]:
    """The id and the type that a table claims, whether or not the rest of it is valid."""
    pairs = raw.items() if isinstance(raw, dict) else ()
    given = {key.lower(): str(value).strip() for key, value in pairs}
    name = given.get("type", "").lower()
    return given.get("id", ""), TRANSPORTS.get(_OTHER_NAMES.get(name, name))


def read_notifier(raw: Any, scope: Scope, stored: Document) -> Item:
    """A mask in `raw` keeps the secret that the stored notifier of that id has."""
    if not isinstance(raw, dict):
        raise Invalid.at(message=wrong_type("a table with `id` and `type`", raw))
    _, transport = identify(raw)
    common_keys, own_keys = NotifierTable.keys(), transport.keys() if transport else []
    all_keys = ["type", *common_keys, *own_keys]
    raw = fold_keys(raw, all_keys)
    if transport:
        errors = [unknown_key(key, all_keys) for key in raw if key not in all_keys]
    else:
        errors = [_unknown_type(raw.get("type"))]

    body: dict[str, Any] = {}
    for table, keys in ((NotifierTable, common_keys), (transport, own_keys)):
        try:
            if table:
                body |= validate(table, {key: raw[key] for key in keys if key in raw}, scope).dump()
        except Invalid as invalid:
            errors += invalid.errors
    if errors or not transport:
        raise Invalid(errors)
    body = {"id": body["id"], "type": transport.type, **body}
    if body.get("personal") and transport.keeps_incidents:
        message = f"{transport.label} has an on-call of its own, so it cannot be a contact"
        raise Invalid.at("personal", message=message)
    _check_parts(body)
    return _sealed(body, transport, stored.get(Section.NOTIFIER, body["id"]))


def own_settings(body: Mapping[str, Any]) -> dict[str, Any]:
    return {key: body[key] for key in TRANSPORTS[body["type"]].keys() if key in body}  # noqa: SIM118


def part_settings(transport: type[Transport]) -> list[str]:
    """Those that hold templates for the parts of a message."""
    fields = zip(transport.keys(), transport.model_fields.values(), strict=True)
    return [key for key, field in fields if TEMPLATE in field.metadata]


def parts_of(body: Mapping[str, Any]) -> Iterator[tuple[Path, str]]:
    """The template of each part that has one, and where it is."""

    def texts(path: Path, value: object) -> Iterator[tuple[Path, str]]:
        if isinstance(value, str) and value.strip():
            yield path, value
        elif isinstance(value, dict | list):
            for key, each in value.items() if isinstance(value, dict) else enumerate(value):
                yield from texts((*path, key), each)

    for key in part_settings(TRANSPORTS[body["type"]]):
        yield from texts((key,), body.get(key))


def _check_parts(body: Mapping[str, Any]) -> None:
    errors = []
    for path, source in parts_of(body):
        try:
            check_template(source, body.get("language", "liquid"), is_part=True)
        except ValueError as error:
            errors.append(InputError(path, str(error)))
    if errors:
        raise Invalid(errors)


def map_secrets(body: Mapping[str, Any], change: Callable[[str, str], str]) -> dict[str, Any]:
    """The body with each secret replaced by `change(place, value)`."""
    result = dict(body)
    transport = TRANSPORTS[body["type"]]
    for key in transport.secret_settings():
        if isinstance(value := body.get(key), dict):
            result[key] = {name: change(f"{key}.{name.lower()}", v) for name, v in value.items()}
        elif value and transport.is_secret(key, value):
            result[key] = change(key, value)
    return result


def _sealed(body: dict[str, Any], transport: type[Transport], before: Item | None) -> Item:
    kept = (unseal(before.sealed) or {}) if before else {}
    has_moved = before is not None and _has_moved(body, transport, before, kept)
    secrets: dict[str, str] = {}
    errors: list[InputError] = []

    def hide(place: str, value: str) -> str:
        if not value or is_only_a_reference(value):
            return value
        if value != MASK:
            secrets[place] = value
        elif place in kept and has_moved:
            message = "enter this secret again: the notifier now points somewhere else"
            errors.append(InputError(tuple(place.split(".", 1)), message))
        elif place in kept:
            secrets[place] = kept[place]
        return MASK

    masked = map_secrets(body, hide)
    if errors:
        raise Invalid(errors)
    # Sealing gives other bytes each time, which would pass for a change. Secrets sealed with
    # another key are kept too, for when that key is put back.
    is_same = before and secrets == kept and (kept or not has_moved)
    sealed = before.sealed if before and is_same else seal(secrets)
    return Item(Section.NOTIFIER, body["id"], masked, sealed)


def _has_moved(
    body: dict[str, Any], transport: type[Transport], before: Item, kept: dict[str, str]
) -> bool:
    return before.body["type"] != transport.type or any(
        body.get(key) not in (MASK, kept.get(key, before.body.get(key)))
        for key in (*transport.address_settings, "proxy", "ca_file", "tls_verify")
    )


def _unknown_type(name: object) -> InputError:
    choices = f"use {listed(TRANSPORTS, 'or')}"
    if name is None:
        return InputError(("type",), f"is required: {choices}")
    hint = did_you_mean(str(name), TRANSPORTS, choices)
    return InputError(("type",), f"unknown type {quoted(str(name))}: {hint}")
