"""Merges files into the configuration, all or nothing."""

from collections.abc import Collection, Iterable, Sequence
from dataclasses import dataclass, replace
from typing import Any, NamedTuple

from notifier.config import renames, store
from notifier.config.compiled import Compiled
from notifier.config.document import Change, Document, Item, Key, Section
from notifier.config.importers import link, read_file
from notifier.config.importers.alertmanager.reading import notes_on, warnings_on
from notifier.config.importers.drafts import Draft, Reading
from notifier.config.reading import UNREFERENCED, left_broken, left_dangling, read_item
from notifier.config.references import route_faults
from notifier.config.tables.fields import Scope
from notifier.config.tables.notifiers import identify
from notifier.config.warnings import warnings_about
from notifier.engine.words import listed
from notifier.inbox.search import known_tasks
from notifier.validation.errors import InputError, Invalid, TooLarge, fold_keys, wrong_type

RENAMED_FROM = "renamed_from"


class File(NamedTuple):
    # Also the source that its items remember. With no name, nothing is ever removed for it.
    name: str
    content: bytes
    # What the file itself is called, if `name` is a source that was given in place of that.
    own_name: str = ""

    def under(self, source: str) -> "File":
        return File(source, self.content, self.name) if source else self


@dataclass(frozen=True, slots=True)
class Plan:
    after: Compiled
    changes: list[Change]
    notes: list[InputError]
    warnings: list[InputError]


def import_files(
    files: Sequence[File],
    author: str,
    *,
    check: bool = False,
    replace_all: bool = False,
    skip_unsupported: bool = False,
) -> Plan:
    """Raises `Invalid` with every fault in every file."""
    readings = read_files(files, skip_unsupported)
    if check:
        return plan(store.current(), readings, replace_all, known_paths())
    return save(readings, author, replace_all)


def known_paths() -> list[str]:
    """Some tasks that have a `/`. Only a few, since each glob of an import is tried on each."""
    return [task for task in known_tasks() if "/" in task][:20]


def save(readings: Sequence[Reading], author: str, replace_all: bool = False) -> Plan:
    with store.locked() as config:
        result = plan(config, readings, replace_all)
        names = ", ".join(dict.fromkeys(reading.file for reading in readings if reading.file))
        store.save(config, result.after.document, author, f"imported {names}".strip())
    return result


def read_files(files: Sequence[File], skip_unsupported: bool = False) -> list[Reading]:
    readings, errors = [], list[InputError]()
    for file in files:
        try:
            readings.append(read_file(*file, skip_unsupported=skip_unsupported))
        except TooLarge:
            raise
        except Invalid as invalid:
            errors += invalid.errors
    link(readings)
    if errors:
        raise Invalid([*errors, *(each for reading in readings for each in reading.errors)])
    return readings


def plan(
    config: Compiled,
    readings: Sequence[Reading],
    replace_all: bool = False,
    tasks: Sequence[str] = (),
) -> Plan:
    """A glob that just misses one of `tasks` is warned of."""
    merge = _Merge(config, readings, replace_all)
    for section in Section:
        merge.add_section(section)
    merged = merge.kept.changed(merge.items.values())
    retired = store.retired_notifiers(config)
    after = Compiled(renames.with_identities(config.document, merged, merge.renames, retired))
    changes = config.document.changes_to(after.document)
    if not merge.errors and any(it.key.section not in UNREFERENCED for it in changes):
        untouched = (item for item in merge.kept if item.key not in merge.items)
        merge.errors += left_dangling(untouched, after.scope, config.document)
    merge.check_routes(after.document)
    if any(change.after is None for change in changes):
        merge.errors += [reading.doubt for reading in readings if reading.doubt]
    if merge.errors:
        raise Invalid(sorted(_once(merge.errors), key=lambda each: (each.file, each.line or 0)))
    notes = [
        *(note for it in readings for note in it.notes),
        *(note for it in readings for note in notes_on(it, after)),
        *_renamed(config, after),
        *_shared(changes),
    ]
    warnings = [
        *(warning for it in readings for warning in it.warnings),
        *(warning for it in readings for warning in warnings_on(it, after)),
        *merge.warnings(after, tasks),
    ]
    return Plan(after, changes, _once(notes), _once(warnings))


def _once(remarks: list[InputError]) -> list[InputError]:
    """A default that several tables inherit is found at fault in each of them."""
    return list(dict.fromkeys(remarks))


def _renamed(before: Compiled, after: Compiled) -> list[InputError]:
    old = {(it.section, it.identity): it for it in before.document}
    pairs = ((old.get((it.section, it.identity)), it) for it in after.document)
    return [
        InputError((), f"{was.key} is now `{item.name}`, and keeps its state")
        for was, item in pairs
        if was and was.name != item.name and not item.is_default
    ]


def _shared(changes: list[Change]) -> list[InputError]:
    return [
        InputError(
            (), f"{key} also changes for {listed(new.other_sources)}: rename it to keep both"
        )
        for key, old, new in changes
        if old and new and new.other_sources
    ]


def _without(item: Item, files: Collection[str]) -> Item | None:
    """The item as it is if these files no longer hold it."""
    others = [source for source in item.sources if source not in files]
    if others == item.sources:
        return item
    return replace(item, source=others[0], other_sources=others[1:]) if others else None


class _Merge:
    def __init__(self, config: Compiled, readings: Sequence[Reading], replace_all: bool) -> None:
        self.config, self.readings = config, readings
        files = {reading.file for reading in readings if reading.file}
        others = () if replace_all else (_without(item, files) for item in config.document)
        self.kept = Document(filter(None, others))
        self.items: dict[Key, Item] = {}
        self.origins: dict[Key, tuple[Reading, Draft]] = {}
        self.renames: dict[Key, str] = {}
        self.errors = [error for reading in readings for error in reading.errors]

    def add_section(self, section: Section) -> None:
        scope = self._scope()
        drafts = sorted(self._drafts(section), key=lambda pair: pair[1].is_implied)
        claims: list[tuple[Reading, Draft, Item, str]] = []
        for reading, draft in drafts:
            try:
                raw, old_name = _split_rename(section, draft.raw)
                item = read_item(section, raw, scope, self._stored_for(section, raw, old_name))
                self._add(item, reading, draft)
                claims += [(reading, draft, item, old_name)] if old_name else []
            except Invalid as invalid:
                self.errors += [reading.locate(error, draft) for error in invalid.errors]
        for reading, draft, item, old_name in claims:
            if message := self._rename(Key(section, old_name), item):
                self.errors.append(reading.locate(InputError((RENAMED_FROM,), message), draft))
        self.kept = renames.applied(self.kept, self.renames)

    def check_routes(self, after: Document) -> None:
        """One that is declared but at fault is reported there, and not as unknown."""
        declared = {str(draft.raw.get("name")).strip() for _, draft in self._drafts(Section.ROUTE)}
        given = [key.name for key in self.origins if key.section is Section.ROUTE]
        for key, error in route_faults(after, *given, declared=declared):
            if key in self.origins:
                reading, draft = self.origins[key]
                self.errors.append(reading.locate(error, draft))
            else:
                self.errors.append(left_broken(key, error))

    def warnings(self, after: Compiled, tasks: Sequence[str]) -> Iterable[InputError]:
        for key, (reading, draft) in self.origins.items():
            if key in self.items:
                item = after.document.get(*key) or self.items[key]
                yield from (reading.locate(it, draft) for it in warnings_about(item, after, tasks))

    def _stored_for(self, section: Section, raw: Any, old_name: str) -> Document:
        """Where a notifier's masks find their secrets."""
        stored = self.config.document
        old = stored.get(section, old_name) if section is Section.NOTIFIER else None
        if old is None or stored.get(section, identify(raw)[0]):
            return stored
        return Document([replace(old, name=identify(raw)[0])])

    def _rename(self, old: Key, item: Item) -> str:
        """Returns what is wrong, if anything. One that has been made before is passed over."""
        stored = self.config.document
        if old in self.origins:
            return f"{old} is still here, so it is not renamed: remove it, or remove this line"
        if old in self.renames:
            return f"{old} is also renamed to `{self.renames[old]}`: remove one of the two lines"
        if stored.get(*old) and not stored.get(*item.key):
            self.renames[old] = item.name
        return ""

    def _add(self, item: Item, reading: Reading, draft: Draft) -> None:
        stored = self.config.document.get(*item.key)
        if draft.is_implied:
            # No file owns it: another may have come to need it too.
            if item.key not in self.origins:
                self.items[item.key] = stored or item
            return
        if item.key in self.origins and self.items.get(item.key, item) != item:
            first = self.origins[item.key][0].locate(InputError((), ""), self.origins[item.key][1])
            place = f"{first.file} line {first.line}".strip() if first.line else first.file
            raise Invalid.at(message=f"{item.key} is also given at {place}: rename or remove one")
        self.origins[item.key] = reading, draft
        if stored and stored == item and not (stored.source and reading.file):
            self.items[item.key] = stored
        elif stored or not self._is_default(item):
            held = self.items.get(item.key) or self.kept.get(*item.key)
            others = [it for it in (held.sources if held else ()) if it != reading.file]
            if stored and stored == item:
                item, sources = stored, sorted([*others, reading.file], key=stored.source.__ne__)
            else:
                sources = [reading.file, *(others if reading.file else ())]
            self.items[item.key] = replace(item, source=sources[0], other_sources=sources[1:])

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
            rotas={*scope.rotas, *names(Section.ROTA)},
        )


def _split_rename(section: Section, raw: Any) -> tuple[Any, str]:
    """The table without its `renamed_from`, which is about one import and is not stored."""
    if section not in renames.RENAMEABLE or not isinstance(raw, dict):
        return raw, ""
    table = fold_keys(raw, [RENAMED_FROM])
    if RENAMED_FROM not in table:
        return raw, ""
    old_name = table[RENAMED_FROM]
    if isinstance(old_name, bool) or not isinstance(old_name, str | int):
        raise Invalid.at(RENAMED_FROM, message=wrong_type("its old name, in quotes", old_name))
    return {key: it for key, it in table.items() if key != RENAMED_FROM}, str(old_name).strip()
