"""Kinds, rules, destinations and durations as a person would say them."""

from collections.abc import Iterable, Mapping
from datetime import timedelta
from decimal import Decimal
from typing import Any

from notifier.engine.destinations import BELL
from notifier.engine.durations import format_duration, parse_duration
from notifier.engine.kinds import Kind
from notifier.engine.rules.types import RULE_TYPES
from notifier.engine.words import counted, listed, quoted

UNITS = {"s": (1, "second"), "m": (60, "minute"), "h": (3_600, "hour"), "d": (86_400, "day")}

_FAMILIES = {
    "run": "Runs",
    "probe": "Probes",
    "team": "Agent teams",
    "monitor": "Monitors",
    "alert": "Alerts from rules",
    "signal": "Task signals",
    "runwisp": "RunWisp",
    "notify": "Tocsin itself",
}
_SUBJECTS = {"run": "Run", "probe": "Probe", "team": "Agent team", "signal": "Task"}
_KINDS = {
    "monitor.alert": "Monitor is firing",
    "monitor.message": "Plain message",
    "notify.delivery_failed": "Tocsin could not deliver",
    "notify.fault": "Tocsin has a fault",
    "runwisp.delivery_failed": "RunWisp could not deliver",
    "cost.update": "Spend reported",
    "service.health": "Health reported",
    "security.access_denied": "Access denied",
    "security.file_modified": "File changed",
    "autopilot.metrics": "Autopilot metrics",
    "autopilot.transition": "Autopilot moved on",
    "api.error": "API error",
    "pr.state": "Pull request changed",
    "heartbeat": "Heartbeat",
}
# `{}` is the type's first condition.
_RULES = {
    "task_stuck": "A started task makes no progress for {}",
    "consecutive_failures": "{} in a row",
    "escalation": "{} in a row from one source",
    "daily_spend_exceeded": "A day's spend passes {}",
    "budget_depleted": "A month's spend passes {}",
    "usage_spike": "An hour's usage is {}% above that of the hours before",
    "unusual_pattern": "A title or message matches {}",
    "failed_queue_high": "More than {} failed items are queued",
    "api_error_rate_high": "More than {} API errors come in a minute",
    "pr_stuck_waiting_ci": "A pull request waits {} for CI",
    "deadlock": "An autopilot does not move for {}",
    "heartbeat_timeout": "No heartbeat comes for {}",
}


def family_in_words(family: str) -> str:
    return _FAMILIES.get(family, f"{family} events")


def kind_in_words(kind: Kind) -> str:
    if kind.family == "alert" and (rule := RULE_TYPES.get(kind.name.removeprefix("alert."))):
        return f"Rule: {rule.summary[0].lower()}{rule.summary[1:]}"
    if kind.phrase and kind.family in _SUBJECTS:
        return f"{_SUBJECTS[kind.family]} {kind.phrase}"
    return _KINDS.get(kind.name, kind.name)


def destinations_in_words(tokens: Iterable[str]) -> str:
    return listed("the bell" if each == str(BELL) else quoted(each) for each in tokens)


def in_one_unit(text: str) -> tuple[int, str] | None:
    """`1h30m` is 90 minutes. None if it is no duration, or not a whole number of seconds."""
    try:
        seconds = parse_duration(text).total_seconds()
    except ValueError:
        return None
    fits = ((size, unit) for unit, (size, _) in reversed(UNITS.items()) if not seconds % size)
    return next(((int(seconds // size), unit) for size, unit in fits), None)


def duration_in_words(text: str) -> str:
    found = in_one_unit(text)
    if found and not found[0]:
        return "0 minutes"
    return counted(found[0], UNITS[found[1]][1]) if found else text


def rule_in_words(body: Mapping[str, Any]) -> str:
    """What makes it fire, such as "3 failures in a row"."""
    kind = RULE_TYPES[body["type"]]
    condition = {**kind.condition, **body.get("condition", {})}
    if kind.name == "sensitive_file_modified":
        patterns = map(quoted, filter(None, [condition["file_pattern"], *condition["paths"]]))
        named = listed(patterns, "or")
        return f"A file that matches {named} is changed" if named else "Any file is changed"
    name, value = next(iter(condition.items()), ("", ""))
    if kind.name == "circuit_breaker_trip" and value != 1:
        return f"A circuit breaker trips {value:,} times"
    if kind.name not in _RULES or value in ("", timedelta(0)):
        return kind.summary
    if isinstance(kind.condition[name], timedelta):
        said = duration_in_words(value if isinstance(value, str) else format_duration(value))
    elif isinstance(value, str):
        said = quoted(value)
    elif name in ("consecutive_failures", "escalation_retries"):
        said = counted(value, "failure")
    else:
        said = f"{Decimal(str(value)):,f}".removesuffix(".0")
    return _RULES[kind.name].format(said)


def watched_in_words(body: Mapping[str, Any], count: int) -> str:
    """How much a rule is keeping track of."""
    match body["type"]:
        case "daily_spend_exceeded" | "budget_depleted" | "usage_spike":
            return "keeping count"
        case "consecutive_failures" if body.get("cooldown_per") != "task":
            noun = "project"
        case "failed_queue_high" | "circuit_breaker_trip" | "api_error_rate_high" | "deadlock":
            noun = "project"
        case other:
            nouns = {"escalation": "source", "pr_stuck_waiting_ci": "pull request"}
            noun = (nouns | {"service_unhealthy": "service"}).get(other, "task")
    return f"watching {counted(count, noun)}"
