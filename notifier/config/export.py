"""The configuration as native TOML."""

from typing import Any

import tomlkit

from notifier.config.compiled import Compiled
from notifier.config.document import Section
from notifier.transports.references import MASK

_TABLE_NAMES = {
    Section.KIND: "kind",
    Section.TEMPLATE: "template",
    Section.SCHEDULE: "schedule",
    Section.NOTIFIER: "notifier",
    Section.ROTA: "rota",
    Section.ROUTE: "notification_route",
    Section.INHIBIT: "inhibit",
    Section.RULE: "rule",
}
# PostgreSQL does not keep the order of keys, so the export has one of its own.
_FIRST = (
    "id",
    "name",
    "type",
    "enabled",
    "kind",
    "task",
    "within",
    "match",
    "unless",
    "source",
    "target",
    "watch",
    "condition",
    "after",
    "people",
    "starts",
    "turn",
    "notify",
)


def export(config: Compiled) -> str:
    blocks = [f'# Tocsin configuration. "{MASK}" stands for a stored secret, and keeps it.']
    tables: dict[str, dict[str, Any]] = {}
    for name, value in config.settings.items():
        table, _, key = name.rpartition(".")
        tables.setdefault(table, {})[key] = value
    blocks += [f"[{table}]\n{as_toml(values)}" for table, values in tables.items()]
    for section, table in _TABLE_NAMES.items():
        items = (it for it in config.document.section(section) if not it.is_default)
        blocks += [f"[[{table}]]\n{as_toml(it.body)}" for it in items]
    return "\n\n".join(blocks) + "\n"


def as_toml(body: dict[str, Any]) -> str:
    """One line for each key."""
    return "\n".join(_pairs(body))


def _pairs(table: dict[str, Any]) -> list[str]:
    keys = sorted(table, key=lambda key: (_FIRST.index(key) if key in _FIRST else len(_FIRST), key))
    return [f"{_key(key)} = {_value(table[key])}" for key in keys]


def _key(key: str) -> str:
    return key if key.isascii() and key.replace("-", "_").isidentifier() else _value(key)


def _value(value: Any) -> str:
    if isinstance(value, dict):
        return f"{{ {', '.join(_pairs(value))} }}" if value else "{}"
    if isinstance(value, list):
        return f"[{', '.join(map(_value, value))}]"
    if isinstance(value, str):
        # tomlkit writes ESC as TOML 1.1's `\e`, which tomllib does not read.
        parts = (tomlkit.string(part).as_string()[1:-1] for part in value.split("\x1b"))
        return '"' + "\\u001b".join(parts) + '"'
    return str(tomlkit.item(value).as_string())
