"""What is legal in the configuration, but probably not what was meant."""

import re
from collections.abc import Iterator, Sequence
from datetime import timedelta
from typing import Any

from django.utils import timezone

from notifier.config.compiled import Compiled
from notifier.config.document import Item, Section
from notifier.config.go_templates import about_templates
from notifier.config.notifiers import ConfiguredNotifier
from notifier.config.reading import destinations_of
from notifier.config.tables.schedules import schedule_warnings
from notifier.engine.destinations import PERSON, ROTA
from notifier.engine.globs import Glob, GlobError
from notifier.engine.severity import Severity
from notifier.engine.words import listed, quoted
from notifier.validation.errors import InputError, Invalid, Path
from tocsin.durations import parse_duration


def warnings_about(
    item: Item, config: Compiled, known_tasks: Sequence[str] = ()
) -> list[InputError]:
    if item.section is Section.NOTIFIER:
        notifier = ConfiguredNotifier(item, timedelta(0))
        missing = missing_secrets(notifier)
        transport = notifier.masked if missing else notifier.open().transport
        return [*_about_id(item), *missing, *transport.warnings(), *about_templates(item, config)]
    if item.section is Section.TEMPLATE:
        return list(about_templates(item, config))
    if item.section is Section.SETTING and item.name == "notify.retention":
        return list(about_retention(item.body["value"]))
    if item.section is Section.ROUTE:
        match = item.body["match"]
        floor = Severity(match.get("severity", Severity.INFO))
        possible = {severity for severity in Severity if severity.rank >= floor.rank}
        usual = {kind.severity for kind in config.kinds.selected_by(match["kind"])} & possible
        return [
            *_about_families(match["kind"], config),
            *about_match("match", match, known_tasks),
            *_about_destinations(item, config, possible, usual),
        ]
    if item.section is Section.SCHEDULE:
        return list(schedule_warnings(item, timezone.now()))
    if item.section is Section.INHIBIT:
        sides = (about_match(it, item.body[it], known_tasks) for it in ("source", "target"))
        return [warning for side in sides for warning in side]
    if item.section is Section.RULE and item.body.get("enabled", True):
        default = config.settings["alerts.defaults.default_severity"]
        possible = {Severity(item.body.get("severity", default))}
        warnings = []
        if not config.settings["alerts.enabled"]:
            warnings.append(InputError((), "all rules are switched off"))
        watch = item.body.get("watch", {})
        if item.body["type"] == "heartbeat_timeout" and watch == {"family": "monitor"}:
            advice = "name the one that always fires, such as `Watchdog`"
            message = f"with no task, this fires whenever any alert ends: {advice}"
            warnings.append(InputError(("watch", "task"), message))
        warnings.extend(about_match("watch", watch, known_tasks))
        warnings.extend(_about_destinations(item, config, possible, possible))
        return warnings
    return []


def glob_warning(pattern: str, known_tasks: Sequence[str] = ()) -> str | None:
    bare = re.sub(r"\\.", "", pattern)
    if re.search(r"\{[^{}]*,[^{}]*\}", bare):
        return f"braces in {quoted(pattern)} are plain characters: give one glob for each choice"
    if "[!" in bare:
        return f"`!` in {quoted(pattern)} is a plain character: write `[^…]` for anything but"
    glob = Glob(pattern)
    if task := next(filter(glob.is_stopped_by_a_slash, known_tasks), None):
        return f"{quoted(pattern)} does not match {quoted(task)}: `*` stops at `/`"
    if pattern.strip() == "*":
        return "`*` stops at `/`, so it misses a URL or a path: leave it out to match everything"
    if any(map(glob.matches, known_tasks)):
        return None
    try:
        ignoring_case = Glob(pattern.lower())
    except GlobError:
        return None
    if task := next((task for task in known_tasks if ignoring_case.matches(task.lower())), None):
        return f"{quoted(pattern)} does not match {quoted(task)}: letter case counts"
    return None


def about_retention(retention: str) -> Iterator[InputError]:
    if timedelta(0) < parse_duration(retention) < timedelta(days=1):
        effect = "history and replay reach back only that far"
        yield InputError(
            (),
            f"a retention of `{retention}` is under a day, so {effect}: `m` is minutes, `d` days",
        )


def missing_secrets(notifier: ConfiguredNotifier) -> list[InputError]:
    try:
        notifier.open()
    except Invalid as invalid:
        return [InputError(p.path, f"nothing can be sent yet: {p.message}") for p in invalid.errors]
    return []


def _about_id(notifier: Item) -> Iterator[InputError]:
    if (id := notifier.name) in (PERSON, ROTA):
        effect = f"`{id}:NAME` means this notifier, and no {id} can be told"
        yield InputError(("id",), f"with this id, {effect}: choose another to page one")


def _about_families(selectors: list[str], config: Compiled) -> Iterator[InputError]:
    for selector in selectors:
        if selector.endswith(".*") and not config.kinds.selected_by([selector]):
            why = "its kinds match only when they are named, so name them"
            yield InputError(("match", "kind"), f"{quoted(selector)} matches no known kind: {why}")


def about_match(
    key: str, match: dict[str, Any], known_tasks: Sequence[str]
) -> Iterator[InputError]:
    if match.get("kind") == []:
        yield InputError((key, "kind"), "is empty, so this route matches nothing")
    for pattern in match.get("task", ()):
        if message := glob_warning(pattern, known_tasks):
            yield InputError((key, "task"), message)
    for name, pattern in match.get("labels", {}).items():
        if message := glob_warning(pattern):
            yield InputError((key, "labels", name), message)


def _about_destinations(
    item: Item, config: Compiled, possible: set[Severity], usual: set[Severity]
) -> Iterator[InputError]:
    path: Path = ("notify",)
    for name, target in destinations_of(item):
        if (notifier := config.notifiers.get(name)) is None:
            continue
        if message := notifier.masked.warning_about(target):
            yield InputError(path, f"`{name}:{target}`: {message}")
        if not notifier.enabled:
            yield InputError(
                path, f"`{name}` is switched off, so it is told nothing until it is on again"
            )
        wanted = notifier.item.body.get("severities")
        if wanted and possible.isdisjoint(wanted):
            yield InputError(
                path, f"`{name}` takes only {listed(wanted)}, so this never reaches it"
            )
        elif wanted and usual and usual.isdisjoint(wanted):
            yield InputError(
                path,
                f"`{name}` takes only {listed(wanted)}, so these kinds never reach it at their "
                "usual severity",
            )
