from collections.abc import Mapping
from datetime import timedelta
from typing import Annotated, Any, Literal

from pydantic import AfterValidator, BeforeValidator, Field

from notifier.config.document import Item, Section
from notifier.config.tables.fields import Destinations, GlobText, Matchers, Name, Scope
from notifier.config.tables.routes import Tasks, compile_match
from notifier.engine.destinations import Destination
from notifier.engine.kinds import Catalogue
from notifier.engine.matching import EVERY_KIND
from notifier.engine.regexes import regex
from notifier.engine.rules.patterns import file_regex
from notifier.engine.rules.rule import SIGNALS, Rule, RuleType
from notifier.engine.rules.types import RULE_TYPES
from notifier.engine.severity import Severity
from notifier.engine.words import did_you_mean, listed, quoted
from notifier.validation import limits
from notifier.validation.errors import InputError, Invalid, validate
from notifier.validation.schema import (
    AnyCase,
    Duration,
    LongerThanZero,
    NumberAsText,
    OneOrMany,
    SeverityName,
    Table,
)
from tocsin.durations import parse_duration


def _type(name: str) -> str:
    if (name := name.removeprefix("alert.")) not in RULE_TYPES:
        hint = did_you_mean(name, RULE_TYPES, f"use {listed(RULE_TYPES, 'or')}")
        raise ValueError(f"unknown type {quoted(name)}: {hint}")
    return name


def _regex(pattern: str) -> str:
    regex(pattern)
    return pattern


def _file_pattern(pattern: str) -> str:
    file_regex(pattern)
    return pattern


def _not_a_flag(value: object) -> object:
    if isinstance(value, bool):
        raise ValueError("must be a number, not true or false")
    return value


Count = Annotated[int, BeforeValidator(_not_a_flag), Field(ge=1, le=10**9)]
Depth = Annotated[int, BeforeValidator(_not_a_flag), Field(ge=0, le=10**9)]
Amount = Annotated[float, BeforeValidator(_not_a_flag), Field(ge=0, le=1e15)]
FilePattern = Annotated[GlobText, AfterValidator(_file_pattern)]
Regex = Annotated[str, NumberAsText, Field(max_length=limits.GLOB_CHARS), AfterValidator(_regex)]


def _field(title: str, unit: str) -> Any:
    return Field(None, title=title, description=unit)


class ConditionTable(Table):
    """The fields of every type. `RULE_TYPES` says which belong to which."""

    progress_unchanged_for: LongerThanZero | None = _field("No progress for", "")
    consecutive_failures: Count | None = _field("In a row", "This many or more.")
    escalation_retries: Count | None = _field("Failures in a row", "This many or more.")
    heartbeat_timeout: LongerThanZero | None = _field(
        "Interval",
        "For heartbeats that name none. Their grace is added; an alert has none.",
    )
    daily_spend_threshold: Amount | None = _field("Daily limit", "In the sender's currency.")
    budget_limit: Amount | None = _field("Monthly budget", "In the sender's currency.")
    usage_spike_percent: Amount | None = _field("Rise", "Percent: 200 is three times the usual.")
    pattern: Regex | None = _field("Pattern", "A regex in RE2 syntax; `(?i)` ignores case.")
    file_pattern: FilePattern | None = _field(
        "File pattern", "Without `/`, tried on the base name."
    )
    paths: Annotated[list[FilePattern], OneOrMany] | None = _field(
        "Paths", "`**` crosses folders. With none at all, any file."
    )
    failed_queue_threshold: Depth | None = _field("Queue above", "Failed items.")
    api_error_rate_per_min: Amount | None = _field("Rate above", "Errors a minute.")
    pr_stuck_timeout: LongerThanZero | None = _field("Waiting for", "")
    deadlock_timeout: LongerThanZero | None = _field("No transition for", "")


class WatchTable(Table):
    family: Annotated[str, AnyCase] = ""
    task: Tasks = []
    labels: dict[str, GlobText] = {}
    where: Matchers = []


class RuleTable(Table):
    name: Name
    type: Annotated[str, AnyCase, AfterValidator(_type)]
    enabled: bool = True
    watch: WatchTable = WatchTable()
    condition: ConditionTable = ConditionTable()
    severity: SeverityName | None = None
    notify: Destinations = []
    cooldown: Duration | None = None
    cooldown_per: Annotated[Literal["rule", "task"], AnyCase] = "rule"
    labels: Annotated[dict[str, Annotated[str, NumberAsText]], Field(max_length=limits.LABELS)] = {}
    description: Annotated[str, NumberAsText, Field(max_length=limits.TITLE_CHARS)] = ""


def read_rule(raw: Any, scope: Scope) -> Item:
    table = validate(RuleTable, raw, scope)
    body, kind = table.dump(), RULE_TYPES[table.type]
    fields = f"it takes {listed(f'`{it}`' for it in kind.condition) or 'no condition'}"
    errors = [
        InputError(("condition", name), f"is not a condition of `{kind.name}`: {fields}")
        for name in body.get("condition", {})
        if name not in kind.condition
    ]
    if "pattern" in kind.condition and not table.condition.pattern and table.enabled:
        errors.append(InputError(("condition", "pattern"), "is required: give a regex to look for"))
    families = watchable(kind, scope.kinds)
    if (family := table.watch.family) and family not in families:
        message = f"`{kind.name}` cannot watch {quoted(family)}: use {listed(families, 'or')}"
        errors.append(InputError(("watch", "family"), message))
    if errors:
        raise Invalid(errors)
    return Item(Section.RULE, table.name, body)


def watchable(rule_type: RuleType, kinds: Catalogue) -> list[str]:
    if _reads_everything(rule_type):
        return [family for family in kinds.families if family not in ("alert", "notify")]
    return [family for family in kinds.families if _readers(rule_type, kinds, family)]


def compile_rule(item: Item, kinds: Catalogue, settings: Mapping[str, Any]) -> Rule:
    body, watch, kind = item.body, item.body.get("watch", {}), RULE_TYPES[item.body["type"]]
    if _reads_everything(kind):
        family, readers = watch.get("family", ""), {EVERY_KIND: [("0", kind.mechanisms[0])]}
    else:
        readers = _readers(kind, kinds, family := watch.get("family", SIGNALS))
    given = {
        name: parse_duration(value) if isinstance(kind.condition[name], timedelta) else value
        for name, value in body.get("condition", {}).items()
    }
    return Rule(
        name=item.name,
        identity=item.identity,
        type=kind,
        condition={**kind.condition, **given},
        match=compile_match({**watch, "kind": readers}),
        family=family,
        readers=readers,
        severity=Severity(body.get("severity", settings["alerts.defaults.default_severity"])),
        notify=tuple(map(Destination.parse, body.get("notify", ()))),
        cooldown=parse_duration(body.get("cooldown", settings["alerts.defaults.cooldown"])),
        per_task=body.get("cooldown_per") == "task",
        labels=body.get("labels", {}),
        description=body.get("description", ""),
    )


def _reads_everything(rule_type: RuleType) -> bool:
    return not any(each.kinds or each.roles for each in rule_type.mechanisms)


def _readers(rule_type: RuleType, kinds: Catalogue, family: str) -> dict[str, list[Any]]:
    found = {
        kind.name: [
            (str(slot), mechanism)
            for slot, mechanism in enumerate(rule_type.mechanisms)
            if mechanism.reads(kind, family)
        ]
        for kind in kinds.families.get(family, ())
    }
    return {name: readers for name, readers in found.items() if readers}
