"""Kinds, rules, destinations, schedules and durations as a person would say them."""

from collections.abc import Callable, Iterable, Mapping, Sequence
from datetime import timedelta
from decimal import Decimal
from typing import Any

from notifier.config.tables.routes import names_in
from notifier.engine.destinations import BELL
from notifier.engine.kinds import Kind
from notifier.engine.routes import EVERY_LABEL
from notifier.engine.rules.types import RULE_TYPES
from notifier.engine.schedules import DAYS
from notifier.engine.words import counted, listed, quoted
from tocsin.durations import format_duration, parse_duration

UNITS = {"s": (1, "second"), "m": (60, "minute"), "h": (3_600, "hour"), "d": (86_400, "day")}
MOST_NAMED = 4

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


def any_in_words(names: Sequence[str]) -> str:
    """The first few as choices, and a count of the rest."""
    shown = [quoted(name) for name in names[: MOST_NAMED + 1]]
    if len(names) > len(shown):
        shown[MOST_NAMED:] = [f"one of {len(names) - MOST_NAMED:,} others"]
    return listed(shown, "or")


def keys_in_words(keys: Iterable[str]) -> str:
    return listed("every label" if key == EVERY_LABEL else quoted(key) for key in keys)


def hours_in_words(body: Mapping[str, Any]) -> str:
    """When a route is active. Empty if it always is."""
    schedules, muted = names_in(body, "schedule"), names_in(body, "mute_during")
    parts = []
    if schedules and body.get("outside_schedule"):
        parts.append(f"outside {listed(map(quoted, schedules))}")
    elif schedules:
        parts.append(f"during {any_in_words(schedules)}")
    if muted:
        parts.append(f"except during {any_in_words(muted)}")
    return " ".join(parts)


def window_in_words(window: Mapping[str, Any]) -> str:
    """Such as "mon, tue 09:00 to 17:00", or "all day on 2026-12-25"."""

    def ranges(key: str, word: Callable[[str], str] = str) -> str:
        spans = (" to ".join(map(word, each.split(":"))) for each in window.get(key, ()))
        return listed(spans, "or")

    is_whole_day = (window["from"], window["to"]) == ("00:00", "24:00")
    hours = "all day" if is_whole_day else f"{window['from']} to {window['to']}"
    dates = {
        "on {} of the month": ranges("days_of_month", _day_of_month),
        "in {}": ranges("months", str.capitalize),
        "of {}" if "months" in window else "during {}": ranges("years"),
        "on {}": ranges("dates"),
    }
    limits = [form.format(words) for form, words in dates.items() if words]
    days = "" if limits else "every day"
    if len(window["days"]) < len(DAYS):
        days = ", ".join(window["days"])
    return " ".join(filter(None, [days, hours, *limits]))


def _day_of_month(text: str) -> str:
    if (number := abs(int(text))) == 1 and text.startswith("-"):
        return "the last"
    ending = "th" if 10 < number < 20 else {1: "st", 2: "nd", 3: "rd"}.get(number % 10, "th")
    return f"the {number}{ending}{' last' if text.startswith('-') else ''}"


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
