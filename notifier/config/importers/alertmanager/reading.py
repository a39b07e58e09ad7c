"""alertmanager.yml: its tree, inhibition, time intervals, receivers and template files."""

from collections.abc import Iterator, Sequence
from typing import Any

from notifier.config.compiled import Compiled
from notifier.config.document import Section
from notifier.config.importers.alertmanager.blocks import Block
from notifier.config.importers.alertmanager.differences import note_differences, other_listeners
from notifier.config.importers.alertmanager.finding import Config, Found
from notifier.config.importers.alertmanager.inhibits import add_inhibits
from notifier.config.importers.alertmanager.intervals import add_intervals
from notifier.config.importers.alertmanager.placeholders import refuse_placeholders
from notifier.config.importers.alertmanager.receivers import read_receivers
from notifier.config.importers.alertmanager.routes import Routes
from notifier.config.importers.alertmanager.template_files import (
    TEMPLATES,
    add_templates,
    note_unnamed,
    unmatched_globs,
)
from notifier.config.importers.alertmanager.tree import Defined, read_tree
from notifier.config.importers.drafts import Draft, Reading
from notifier.engine.destinations import BELL
from notifier.validation.errors import InputError
from tocsin.durations import format_duration

FORMAT = "Alertmanager"
_ABOUT_ITS_PROCESS = ("tracing", "event_recorder")
_KEYS = (
    *("global", "route", "receivers", "inhibit_rules", "templates"),
    *("time_intervals", "mute_time_intervals", *_ABOUT_ITS_PROCESS),
)
_FRAGMENT = (
    "an AlertmanagerConfig is not read: import the Secret `alertmanager-NAME-generated`, "
    "into which the operator merges it"
)
_CHART_DEFAULTS = (
    "Helm adds the chart's own values to these, such as kube-prometheus-stack's inhibit rules: "
    "to have them too, import the Secret or ConfigMap that the chart makes"
)


def read_alertmanager(source: str, found: Found, skip_unsupported: bool) -> Reading:
    reading = Reading(source, FORMAT if found.configs else TEMPLATES, {})
    for config in found.configs:
        _add_config(reading, config, skip_unsupported)
    add_templates(reading, found.templates)
    fragments = [InputError((), _FRAGMENT, source, line) for line in found.fragments]
    (reading.warnings if found.configs else reading.errors).extend(fragments)
    return reading


def link(readings: Sequence[Reading]) -> None:
    configs = [each for each in readings if each.format == FORMAT]
    for reading in configs[1:]:
        reading.refuse((), "this is a second Alertmanager configuration: import only one")
    if configs:
        note_unnamed(configs[0], [each for each in readings if each.format in (FORMAT, TEMPLATES)])


def notes_on(reading: Reading, after: Compiled) -> Iterator[InputError]:
    """Those that depend on the rest of the configuration, as do the warnings below."""
    if reading.format == FORMAT and BELL in after.engine.default_notifiers:
        yield reading.at((), "the bell rings for every alert that no route discards")


def warnings_on(reading: Reading, after: Compiled) -> Iterator[InputError]:
    if reading.format == FORMAT:
        yield from unmatched_globs(reading, after.document)
        yield from other_listeners(reading, after.engine)


def _add_config(reading: Reading, config: Config, skip_unsupported: bool) -> None:
    reading.lines = config.lines
    if refuse_placeholders(reading, config.raw):
        return
    top = Block(reading, (), config.raw, _KEYS)
    if not isinstance(config.raw, dict):
        return
    destinations = _add_receivers(reading, config.raw, skip_unsupported)
    schedules = add_intervals(top)
    root = read_tree(top, Defined(destinations, schedules))
    add_inhibits(top)
    _add_resolve_timeout(top)
    reading.wanted_templates = [(("templates", at), glob) for at, glob in top.texts("templates")]
    if reading.errors or root is None:
        if config.is_in_values:
            reading.refuse((), _CHART_DEFAULTS)
        # What is half read would only add faults that follow from these.
        reading.drafts.clear()
        return
    Routes(reading, destinations, schedules).add(root)
    for key in (key for key in _ABOUT_ITS_PROCESS if key in top.values):
        reading.note((key,), "ignored: not about notifications")
    if config.is_in_values:
        reading.warn((), _CHART_DEFAULTS)
    note_differences(reading, root, destinations)


def _add_receivers(
    reading: Reading, config: dict[str, Any], skip_unsupported: bool
) -> dict[str, list[str]]:
    """One that has lost all its integrations was not meant to discard, so it rings the bell."""
    destinations = read_receivers(reading, (), config, skip_unsupported=skip_unsupported)
    for receiver in config["receivers"] if destinations and not reading.errors else ():
        had_some = any(isinstance(value, list) and value for value in receiver.values())
        if had_some and not destinations[receiver["name"]]:
            destinations[receiver["name"]] = [str(BELL)]
    return destinations


def _add_resolve_timeout(top: Block) -> None:
    """The other keys of `global` are defaults for receivers, and are read with those."""
    given = top.values.get("global")
    if not isinstance(given, dict):
        return
    block = Block(top.reading, ("global",), given, list(given))
    if timeout := block.duration("resolve_timeout"):
        setting = ("notify.resolve_timeout", format_duration(timeout))
        top.reading.drafts.append(Draft(Section.SETTING, setting, ("global", "resolve_timeout")))
