"""Merges files into the configuration, all or nothing."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass, replace
from typing import NamedTuple

from notifier.config import store
from notifier.config.compiled import Compiled
from notifier.config.document import Change, Document, Item, Key, Section
from notifier.config.importers import ark, read_file
from notifier.config.importers.drafts import Draft, Reading
from notifier.config.reading import UNREFERENCED, left_dangling, read_item
from notifier.config.tables.fields import Scope
from notifier.config.tables.notifiers import identify
from notifier.config.warnings import warnings_about
from notifier.validation.errors import InputError, Invalid, TooLarge


class File(NamedTuple):
    # Also the source that its items remember. With no name, nothing is ever removed for it.
    name: str
    content: bytes


@dataclass(frozen=True, slots=True)
class Plan:
    after: Compiled
    changes: list[Change]
    notes: list[InputError]
    warnings: list[InputError]


def import_files(
    files: Sequence[File], author: str, *, check: bool = False, replace_all: bool = False
) -> Plan:
    """Raises `Invalid` with every fault in every file."""
    readings = read_files(files)
    if check:
        return plan(store.current(), readings, replace_all)
    with store.locked() as config:
        result = plan(config, readings, replace_all)
        names = ", ".join(file.name for file in files if file.name)
        store.save(config, result.after.document, author, f"imported {names}".strip())
    return result


def read_files(files: Sequence[File]) -> list[Reading]:
    readings, errors = [], list[InputError]()
    for file in files:
        try:
            readings.append(read_file(*file))
        except TooLarge:
            raise
        except Invalid as invalid:
            errors += invalid.errors
    ark.link(readings)
    if errors:
        raise Invalid([*errors, *(each for reading in readings for each in reading.errors)])
    return readings


def plan(config: Compiled, readings: Sequence[Reading], replace_all: bool = False) -> Plan:
    merge = _Merge(config, readings, replace_all)
    for section in Section:
        merge.add_section(section)
    after = Compiled(merge.kept.changed(merge.items.values()))
    changes = config.document.changes_to(after.document)
    if not merge.errors and any(it.key.section not in UNREFERENCED for it in changes):
        untouched = (item for item in merge.kept if item.key not in merge.items)
        merge.errors += left_dangling(untouched, after.scope, config.document)
    if merge.errors:
        raise Invalid(sorted(merge.errors, key=lambda each: (each.file, each.line or 0)))
    return Plan(
        after=after,
        changes=changes,
        notes=[note for reading in readings for note in reading.notes],
        warnings=[
            reading.locate(warning, draft)
            for key, (reading, draft) in merge.origins.items()
            if key in merge.items
            for warning in warnings_about(merge.items[key], after)
        ],
    )


class _Merge:
    def __init__(self, config: Compiled, readings: Sequence[Reading], replace_all: bool) -> None:
        self.config, self.readings = config, readings
        sources = {reading.file for reading in readings if reading.file}
        self.kept = Document(
            item for item in config.document if not replace_all and item.source not in sources
        )
        self.items: dict[Key, Item] = {}
        self.origins: dict[Key, tuple[Reading, Draft]] = {}
        self.errors = [error for reading in readings for error in reading.errors]

    def add_section(self, section: Section) -> None:
        scope = self._scope()
        for reading, draft in sorted(self._drafts(section), key=lambda pair: pair[1].is_implied):
            try:
                item = read_item(section, draft.raw, scope, self.config.document)
                self._add(item, reading, draft)
            except Invalid as invalid:
                self.errors += [reading.locate(error, draft) for error in invalid.errors]

    def _add(self, item: Item, reading: Reading, draft: Draft) -> None:
        stored = self.config.document.get(*item.key)
        if draft.is_implied:
            # No file owns it: another may have come to need it too.
            if item.key not in self.origins:
                self.items[item.key] = stored or item
            return
        if item.key in self.origins and self.items.get(item.key, item) != item:
            first = self.origins[item.key][0].locate(InputError((), ""), self.origins[item.key][1])
            place = f"{first.file} line {first.line}".strip()
            raise Invalid.at(message=f"{item.key} is also given at {place}: rename or remove one")
        self.origins[item.key] = reading, draft
        if stored == item and stored:
            self.items[item.key] = stored
        elif stored or not self._is_default(item):
            self.items[item.key] = replace(item, source=reading.file)

    def _is_default(self, item: Item) -> bool:
        is_setting = item.section is Section.SETTING
        return is_setting and item.body["value"] == self.config.settings[item.name]

    def _drafts(self, section: Section) -> Iterable[tuple[Reading, Draft]]:
        return (
            (reading, draft)
            for reading in self.readings
            for draft in reading.drafts
            if draft.section is section
        )

    def _scope(self) -> Scope:
        """What is merged so far, and what is declared but at fault."""
        scope = Compiled(self.kept.changed(self.items.values())).scope
        declared = dict(identify(draft.raw) for _, draft in self._drafts(Section.NOTIFIER))

        def names(section: Section) -> set[str]:
            return {str(draft.raw.get("name")) for _, draft in self._drafts(section)}

        return replace(
            scope,
            notifiers={**scope.notifiers, **declared},
            templates={*scope.templates, *names(Section.TEMPLATE)},
            schedules={*scope.schedules, *names(Section.SCHEDULE)},
        )
