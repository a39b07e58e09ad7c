"""The `alerts:` section of Pilot's YAML."""

import os
import re
from typing import Any

from notifier.config.document import Section
from notifier.config.importers.drafts import Draft, Reading
from notifier.config.importers.native import add_alert_settings
from notifier.config.importers.yaml_tables import Node
from notifier.config.tables.rules import ConditionTable
from notifier.engine.rules.types import RULE_TYPES
from notifier.engine.words import listed, nearest, quoted
from notifier.transports.references import expand
from notifier.validation.errors import Invalid, Path

# For each type: Pilot's keys with ours, and what Pilot implies.
_CHANNELS: dict[str, tuple[dict[str, str], dict[str, str]]] = {
    "slack": ({"channel": "channel"}, {"bot_token": "${SLACK_BOT_TOKEN}"}),
    "telegram": ({"chat_id": "chat_id"}, {"bot_token": "${TELEGRAM_BOT_TOKEN}"}),
    "email": (
        {"smtp_host": "host", "smtp_port": "port"}
        | {name: name for name in ("to", "from", "username", "password", "subject", "tls")},
        {},
    ),
    "webhook": (
        {name: name for name in ("url", "method", "headers", "secret")},
        {"format": "pilot"},
    ),
    "pagerduty": ({name: name for name in ("routing_key", "service_id")}, {"app": "pilot"}),
}
# Where a channel of this type goes if it does not say, under Pilot's `adapters`.
_ADAPTER_KEYS = {"slack": "channel", "telegram": "chat_id"}
_RULE_KEYS = [
    *("name", "type", "enabled", "condition", "severity", "channels", "cooldown", "labels"),
    *("description", "watch", "cooldown_per"),
]
_UNSET: tuple[object, ...] = ("", "0", "0s", "0.0", [], {})
# What is read from the environment at import shows in errors and exports.
_NO_SECRET = re.compile(
    r"[0-9.]{1,7}|(?:[0-9.]{1,4}[smhdw]){1,3}|"
    r"true|false|info|warning|critical|post|put|starttls|implicit|none",
    re.IGNORECASE,
)
_BARE_VARIABLE = re.compile(r"(?<!\$)\$([A-Z_][A-Z0-9_]*)\b")


def read_pilot(file: str, documents: list[Any], lines: dict[Path, int]) -> Reading:
    found = [(at, it) for at, it in enumerate(documents) if it is not None]
    if len(found) != 1 or not isinstance(found[0][1], dict):
        raise Invalid.at(
            message="expected Pilot's `alerts:` section, or documents of kind ArkNotify"
        )
    [(number, document)] = found
    reading = Reading(file, "Pilot", {p[1:]: line for p, line in lines.items() if p[0] == number})
    top = Node(reading, (), document, ["alerts", "adapters"], strict=False)
    if "alerts" not in top.values:
        guess = nearest("alerts", document)
        hint = f": is {quoted(guess)} meant to be it?" if guess else ", and no ArkNotify document"
        raise Invalid.at(message=f"there is no `alerts:` section with anything under it{hint}")
    if others := [quoted(key) for key in document if key.lower() not in ("alerts", "adapters")]:
        reading.note((), f"ignored {listed(others[:20])}: not under `alerts`")

    alerts = top.child("alerts", ["enabled", "defaults", "channels", "rules"])
    is_on = alerts.flag("enabled", False)
    if not is_on:
        message = "there is no `enabled: true`, so these rules and channels come in switched off"
        reading.note(("alerts",), message)
    keys = ["cooldown", "default_severity", "suppress_duplicates", "notify_on_resolve"]
    defaults = alerts.child("defaults", keys)
    if defaults.values.pop("notify_on_resolve", None) is not None:
        reading.note((*defaults.path, keys[-1]), "ignored: set `send_resolved` on each notifier")
    settings = {"defaults": {key: _now(defaults, key) for key in defaults.values}}
    add_alert_settings(reading, settings | ({"enabled": True} if is_on else {}))
    if not isinstance(top.values.get("adapters"), dict):
        top.values.pop("adapters", None)
    adapters = top.child("adapters", list(_ADAPTER_KEYS), strict=False)
    for channel in alerts.each("channels", ["name", "type", "enabled", "severities", *_CHANNELS]):
        _add_channel(channel, adapters, is_on)
    for rule in alerts.each("rules", _RULE_KEYS):
        _add_rule(rule, is_on)
    return reading


def _add_channel(channel: Node, adapters: Node, is_on: bool) -> None:
    kind = channel.text("type", required=True).strip().lower()
    if kind not in _CHANNELS:
        if kind:
            channel.reading.unknown((*channel.path, "type"), "type", kind, _CHANNELS)
        return
    names, implied = _CHANNELS[kind]
    own = channel.child(kind, list(names))
    raw: dict[str, Any] = {"type": kind, **implied}
    for key, value in own.values.items():
        if value not in _UNSET:
            raw[names[key]] = (
                _now(own, key) if key in ("smtp_port", "method", "tls") else _later(value)
            )
    if kind in _ADAPTER_KEYS:
        _fill_from_adapter(
            raw, adapters.child(kind, [_ADAPTER_KEYS[kind], "bot_token"], strict=False)
        )
        if (key := _ADAPTER_KEYS[kind]) not in raw:
            channel.reading.warn(
                channel.path, f"left out: neither it nor `adapters.{kind}` has a `{key}`"
            )
            return
    # In Pilot a channel that lists none takes every alert. Here it has to ask for them.
    severities = channel.values.get("severities") or ["info", "warning", "critical"]
    severities = severities if isinstance(severities, list) else [severities]
    has_warning = any(str(each).lower().startswith("warn") for each in severities)
    raw["severities"] = [*severities, "error"] if has_warning else severities
    raw["enabled"] = channel.flag("enabled", True) and is_on
    if "name" in channel.values:
        raw["id"] = channel.values["name"]
    places: dict[Path, Path] = {(ours,): (*own.path, theirs) for theirs, ours in names.items()}
    places[("id",)] = (*channel.path, "name")
    channel.reading.drafts.append(Draft(Section.NOTIFIER, raw, channel.path, places))


def _fill_from_adapter(raw: dict[str, Any], adapter: Node) -> None:
    given = {key: _later(value) for key, value in adapter.values.items() if value not in _UNSET}
    # An installation that has the usual variable has been sending with it.
    if "bot_token" in given and not os.environ.get(raw["bot_token"].strip("${}")):
        raw["bot_token"] = given["bot_token"]
    for key, value in given.items():
        raw.setdefault(key, value)


def _add_rule(rule: Node, is_on: bool) -> None:
    name = rule.text("type").strip().lower()
    if name and name not in RULE_TYPES:
        rule.reading.unknown((*rule.path, "type"), "rule type", name, RULE_TYPES)
        return
    raw = {key: value for key, value in rule.values.items() if value != ""}
    raw |= {key: _now(rule, key) for key in ("cooldown", "severity") if key in raw}
    raw["enabled"] = rule.flag("enabled", True) and is_on
    raw["notify"] = raw.pop("channels", [])
    condition = rule.child("condition", ConditionTable.keys())
    kind = RULE_TYPES.get(name)
    raw["condition"] = {}
    for key, value in condition.values.items():
        if value in _UNSET:
            continue
        if kind and key not in kind.condition:
            rule.reading.note((*condition.path, key), f"ignored: `{kind.name}` does not read it")
        else:
            raw["condition"][key] = _now(condition, key)
    places: dict[Path, Path] = {("notify",): (*rule.path, "channels")}
    rule.reading.drafts.append(Draft(Section.RULE, raw, rule.path, places))


def _later(value: Any) -> Any:
    """A channel's variables stay references, which are read when a message is sent."""
    if isinstance(value, dict):
        return {key: _later(each) for key, each in value.items()}
    if isinstance(value, list):
        return list(map(_later, value))
    return _BARE_VARIABLE.sub(r"${\1}", value) if isinstance(value, str) else value


def _now(node: Node, key: str) -> Any:
    """A number, a duration or a choice has to be known at once."""
    value = node.values[key]
    if not (isinstance(value, str) and re.fullmatch(r"\$\{\w+\}", _later(value))):
        return value
    try:
        if not _NO_SECRET.fullmatch(found := expand(_later(value))):
            raise ValueError(f"{quoted(value)} holds no number, duration or choice")
        return found
    except ValueError as error:
        node.refuse(key, f"is needed at import, but {error}")
        return None
