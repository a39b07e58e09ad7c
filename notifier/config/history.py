"""Past revisions: what each changed, and the way back."""

from collections.abc import Callable
from difflib import SequenceMatcher
from typing import NamedTuple

from notifier.config import store
from notifier.config.compiled import Compiled
from notifier.config.document import BUILT_IN_ITEMS, Change, Document, Item, Key, Section
from notifier.config.export import as_toml
from notifier.config.reading import broken_routes, left_dangling
from notifier.config.renames import with_identities
from notifier.config.sealing import unseal
from notifier.config.tables.settings import DEFAULTS
from notifier.models import Entry, Revision
from notifier.validation.errors import Invalid


class Line(NamedTuple):
    # `+`, `-`, or a space for a line that stayed.
    sign: str
    text: str


def changes_of(revision: Revision) -> list[Change]:
    def document(**filters: Revision) -> Document:
        return Document(store.items_of(Entry.objects.filter(**filters)))

    return document(removed=revision).changes_to(document(added=revision))


def difference(change: Change) -> list[Line]:
    """A secret is only ever a mask here."""
    old, new = _lines(change.key, change.before), _lines(change.key, change.after)
    lines = []
    for tag, old_from, old_to, new_from, new_to in SequenceMatcher(None, old, new).get_opcodes():
        lines += [Line(" " if tag == "equal" else "-", text) for text in old[old_from:old_to]]
        lines += [Line("+", text) for text in new[new_from:new_to] if tag != "equal"]
    if (
        change.before
        and change.after
        and unseal(change.before.sealed) != unseal(change.after.sealed)
    ):
        lines.append(Line("+", "# a secret was changed"))
    return lines


def restore(revision: Revision, author: str, allow: Callable[[list[Change]], None]) -> list[Change]:
    """Makes the whole configuration what it was after that revision. `allow` may raise."""
    with store.locked() as config:
        after = _continuing(config.document, store.as_of(revision.id).document)
        allow(config.document.changes_to(after))
        return store.save(config, after, author, f"restored revision {revision.id}")


def undo(revision: Revision, author: str, allow: Callable[[list[Change]], None]) -> list[Change]:
    """Takes back only what that revision did."""
    changes = changes_of(revision)
    allow(changes)
    with store.locked() as config:
        for change in changes:
            if config.document.get(*change.key) not in (change.after, change.before):
                raise Invalid.at(
                    message=f"{change.key} has been changed again since: undo that first"
                )
        earlier = [change.before for change in changes if change.before]
        after = config.document.changed(earlier, [change.key for change in changes])
        after = _continuing(config.document, after)
        if errors := left_dangling(after, Compiled(after).scope, after) or broken_routes(after):
            raise Invalid(errors)
        return store.save(config, after, author, f"undid revision {revision.id}")


def _continuing(current: Document, earlier: Document) -> Document:
    """An item that has been renamed since is renamed back, whatever else has changed in it."""
    names = {(it.section, it.identity): it.name for it in earlier if not it.is_default}
    found = ((it, names.get((it.section, it.identity), it.name)) for it in current)
    renamed = {item.key: name for item, name in found if name != item.name}
    return with_identities(current, earlier, renamed)


def _lines(key: Key, item: Item | None) -> list[str]:
    if key.section is Section.SETTING:
        value = item.body["value"] if item else DEFAULTS[key.name]
        return [as_toml({key.name.rpartition(".")[2]: value})]
    item = item or BUILT_IN_ITEMS.get(key)
    return as_toml(item.body).split("\n") if item else []
