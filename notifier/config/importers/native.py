"""Tocsin's own TOML, of which a `runwisp.toml` is a subset."""

from collections.abc import Iterator
from typing import Any

from notifier.config.document import Section
from notifier.config.importers import runwisp
from notifier.config.importers.drafts import Draft, Reading
from notifier.config.importers.toml_text import parse_toml
from notifier.config.tables import settings
from notifier.engine.rules.types import RULE_TYPES
from notifier.engine.words import listed, nearest, quoted
from notifier.validation.errors import InputError, Invalid, Path, fold_keys, unknown_key, wrong_type

_PLAIN_LISTS = {
    str(it): it for it in Section if it not in (Section.NOTIFIER, Section.SETTING, Section.ROUTE)
}
# Each with the keys that show a table of a similar name to be meant as it.
_TOP_KEYS = {
    "kind": "name",
    "template": "body",
    "schedule": "windows",
    "rota": "people starts",
    "inhibit": "source target",
    "rule": "type",
    "notify": " ".join([*settings.NotifyTable.keys(), *runwisp.NOTIFY_NAMES, "disable_inapp"]),
    **dict.fromkeys(("notifier", "notifiers"), "id type default_notifiers"),
    **dict.fromkeys(("notification_route", "route"), "match notify notifiers"),
    **dict.fromkeys(("tasks", "services"), " ".join(runwisp.SUGAR)),
    "alerts": "enabled defaults",
}
# Wherever one of these stands, it is meant to decide who is told.
_SURE_KEYS = {"default_notifiers", "notify_on_failure", "notify_on_success"}


def read_native(file: str, text: str) -> Reading:
    tables, lines = parse_toml(text)
    reading = Reading(file, "TOML", lines)
    tables = fold_keys(tables, _TOP_KEYS)

    for key, section in _PLAIN_LISTS.items():
        reading.drafts += [Draft(section, raw, path) for path, raw in _list(reading, tables, key)]
    for path, raw in _list(reading, tables, "notifier"):
        runwisp.add_notifier(reading, path, raw)
    for path, raw in _named(reading, tables, "notifiers"):
        runwisp.add_notifier(reading, path, {"id": path[-1], **raw})
    for key in ("notification_route", "route"):
        for path, raw in _list(reading, tables, key):
            runwisp.add_route(reading, path, raw)
    for key in ("tasks", "services"):
        for path, raw in _named(reading, tables, key):
            runwisp.add_sugar(reading, path, raw)
    is_runwisps = runwisp.is_runwisps(file, tables)
    notify, places = runwisp.notify_settings(
        reading, table_at(reading, tables, "notify"), is_runwisps
    )
    add_settings(reading, "notify", notify, ("notify",), places)
    add_alert_settings(reading, table_at(reading, tables, "alerts"))
    runwisp.leave_out_unused(reading)

    _account_for_other_keys(reading, tables, is_runwisps)
    return reading


def add_alert_settings(reading: Reading, alerts: dict[str, Any]) -> None:
    alerts = fold_keys(alerts, ["defaults"])
    defaults = table_at(reading, alerts, "alerts", "defaults")
    add_settings(reading, "alerts.defaults", defaults, ("alerts", "defaults"))
    alerts.pop("defaults", None)
    add_settings(reading, "alerts", alerts, ("alerts",))


def add_settings(
    reading: Reading,
    table: str,
    values: dict[str, Any],
    path: Path,
    places: dict[str, Path] | None = None,
) -> None:
    known = settings.TABLES[table].keys()
    try:
        values = fold_keys(values, known)
    except Invalid as invalid:
        reading.errors += [reading.locate(error.under(*path)) for error in invalid.errors]
        return
    for key, value in values.items():
        if key in known:
            place = (places or {}).get(key, (*path, key))
            reading.drafts.append(Draft(Section.SETTING, (f"{table}.{key}", value), place))
        else:
            reading.refuse((*path, key), unknown_key(key, known).message)


def table_at(reading: Reading, parent: dict[str, Any], *path: str) -> dict[str, Any]:
    value = parent.get(path[-1], {})
    if isinstance(value, dict):
        return value
    reading.refuse(path, wrong_type(f"a table, written `[{'.'.join(path)}]`", value))
    return {}


def _list(reading: Reading, tables: dict[str, Any], key: str) -> Iterator[tuple[Path, Any]]:
    value = tables.get(key, [])
    if not isinstance(value, list):
        reading.refuse((key,), f"must be a list of tables: write `[[{key}]]`, with two brackets")
        return
    for index, raw in enumerate(value):
        if isinstance(raw, dict):
            yield (key, index), raw
        else:
            reading.refuse((key, index), wrong_type("a table", raw))


def _named(reading: Reading, tables: dict[str, Any], key: str) -> Iterator[tuple[Path, Any]]:
    for name, raw in table_at(reading, tables, key).items():
        if isinstance(raw, dict):
            yield (key, name), raw
        else:
            reading.refuse((key, name), wrong_type(f"a table, written `[{key}.NAME]`", raw))


def _account_for_other_keys(reading: Reading, tables: dict[str, Any], is_runwisps: bool) -> None:
    """A job runner's own keys are passed over, but a slip in one of ours must not be."""
    unrelated = []
    for key, value in tables.items():
        if key in _TOP_KEYS:
            continue
        guess, nested = nearest(key, _TOP_KEYS, cutoff=0.75), list(_tables_in(value))
        inside = {name for table in nested for name in table}
        marks = {*_SURE_KEYS, *_TOP_KEYS.get(guess or "", "").split()}
        is_slip = guess and (isinstance(value, list) or inside & marks)
        meant = guess if is_slip else _known_by_shape(nested)
        if meant:
            reading.refuse((key,), f"unknown key {quoted(key)}: did you mean `{meant}`?")
        elif found := sorted(inside & _SURE_KEYS):
            reading.refuse(
                (key,), f"`{found[0]}` is not read under {quoted(key)}: move or remove it"
            )
        else:
            unrelated.append(quoted(key))
    if not unrelated:
        return
    names = listed(unrelated[:20])
    reading.note((), f"ignored {names}: not about notifications")
    if reading.drafts or reading.errors:
        return
    cause = f"nothing here is about notifications: it holds only {names}"
    if is_runwisps:
        reading.doubt = reading.locate(InputError((), f"{cause}, and would remove what is there"))
    else:
        reading.refuse((), cause)


def _known_by_shape(tables: list[dict[str, Any]]) -> str | None:
    """Nothing names a route or a rule, so no other error would show that one was passed over."""
    for table in tables:
        if "match" in table and table.keys() & {"notify", "notifiers", "discard"}:
            return "route"
        if {"source", "target", "equal"} <= table.keys():
            return "inhibit"
        if {"people", "starts"} <= table.keys():
            return "rota"
        if str(table.get("type")).removeprefix("alert.") in RULE_TYPES:
            return "rule"
    return None


def _tables_in(value: Any) -> Iterator[dict[str, Any]]:
    """At any depth, with their keys in lower case."""
    if isinstance(value, dict):
        yield {key.lower(): each for key, each in value.items()}
        value = list(value.values())
    if isinstance(value, list):
        for each in value:
            yield from _tables_in(each)
