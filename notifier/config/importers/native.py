"""Tocsin's own TOML, of which a `runwisp.toml` is a subset."""

from collections.abc import Iterator
from typing import Any

from notifier.config.document import Section
from notifier.config.importers import runwisp
from notifier.config.importers.drafts import Draft, Reading
from notifier.config.importers.toml_text import parse_toml
from notifier.config.tables import settings
from notifier.engine.words import listed, nearest, quoted
from notifier.validation.errors import Invalid, Path, fold_keys, unknown_key, wrong_type

_PLAIN_LISTS = {
    str(it): it for it in (Section.KIND, Section.TEMPLATE, Section.SCHEDULE, Section.RULE)
}
_TOP_KEYS = [
    *_PLAIN_LISTS,
    *("notify", "notifier", "notifiers", "notification_route", "route", "tasks", "services"),
    "alerts",
]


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
    notify, places = runwisp.notify_settings(reading, table_at(reading, tables, "notify"))
    add_settings(reading, "notify", notify, ("notify",), places)
    add_alert_settings(reading, table_at(reading, tables, "alerts"))

    _account_for_other_keys(reading, [key for key in tables if key not in _TOP_KEYS])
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


def _account_for_other_keys(reading: Reading, keys: list[str]) -> None:
    """A job runner's own keys are passed over, but a slip in one of ours must not be."""
    unrelated = []
    for key in keys:
        if guess := nearest(key, _TOP_KEYS, cutoff=0.75):
            reading.refuse((key,), f"unknown key {quoted(key)}: did you mean `{guess}`?")
        else:
            unrelated.append(quoted(key))
    if unrelated:
        names = listed(unrelated[:20])
        if reading.drafts or reading.errors:
            reading.note((), f"ignored {names}: not about notifications")
        else:
            reading.refuse((), f"nothing here is about notifications: it holds only {names}")
