"""What is legal in the configuration, but probably not what was meant."""

import re
from collections.abc import Iterator, Sequence
from datetime import timedelta
from typing import Any

from notifier.config.compiled import Compiled
from notifier.config.document import Item, Section
from notifier.config.notifiers import ConfiguredNotifier
from notifier.config.reading import destinations_of
from notifier.engine.globs import Glob, GlobError
from notifier.engine.severity import Severity
from notifier.engine.words import listed, quoted
from notifier.validation.errors import InputError, Invalid, Path


def warnings_about(
    item: Item, config: Compiled, known_tasks: Sequence[str] = ()
) -> list[InputError]:
    if item.section is Section.NOTIFIER:
        return _missing_secrets(item)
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
    if pattern != pattern.strip():
        return f"{quoted(pattern)} starts or ends with a space, which has to match too"
    if any(map(Glob(pattern).matches, known_tasks)):
        return None
    try:
        ignoring_case = Glob(pattern.lower())
    except GlobError:
        return None
    if task := next((task for task in known_tasks if ignoring_case.matches(task.lower())), None):
        return f"{quoted(pattern)} does not match {quoted(task)}: letter case counts"
    return None


def _missing_secrets(item: Item) -> list[InputError]:
    try:
        ConfiguredNotifier(item, timedelta(0)).open()
    except Invalid as invalid:
        return [InputError(p.path, f"nothing can be sent yet: {p.message}") for p in invalid.errors]
    return []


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
