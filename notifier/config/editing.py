"""Changes to single items, as the dashboard makes them."""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import Any

from notifier.config import renames, store
from notifier.config.compiled import Compiled
from notifier.config.document import Document, Item, Key, Section
from notifier.config.go_templates import left_calling
from notifier.config.reading import UNREFERENCED, left_dangling, read_item, users_of
from notifier.config.references import route_faults
from notifier.config.tables.kinds import read_kind
from notifier.config.tables.notifiers import identify
from notifier.config.tables.settings import read_setting
from notifier.models import Delivery, Entry
from notifier.validation.errors import InputError, Invalid


class Conflict(Invalid):
    """Somebody else changed the item after this edit began."""


class InUse(Invalid):
    def __init__(self, key: Key, users: list[Item]) -> None:
        names = ", ".join(str(user.key) for user in users[:5])
        super().__init__([InputError((), f"{key} is in use: first take it out of {names}")])
        self.users = users


def draft(
    config: Compiled, section: Section, raw: Any, name: str = "", kinds: Sequence[str] = ()
) -> tuple[Item, Document]:
    """The item, and the document with it in place of the one called `name`, if any.

    `kinds` join the catalogue with it. With only a name, each is routed as it was while unknown.
    """
    if added := [read_kind({"name": kind}) for kind in kinds if kind not in config.kinds]:
        config = Compiled(config.document.changed(added), config.revision)
    stored, old = config.document, config.document.get(section, name)
    # A notifier keeps its own secrets under a new id, and never borrows another's.
    own = [replace(old, name=identify(raw)[0])] if old and section is Section.NOTIFIER else []
    item = read_item(section, raw, config.scope, Document(own))
    if item.name != name and stored.get(section, item.name):
        field = "id" if section is Section.NOTIFIER else "name"
        raise Invalid.at(field, message=f"there is already a {item.key}: choose another {field}")
    item = store.keeping_source(item, old)
    is_renamed = old is not None and item.name != name and section in renames.RENAMEABLE
    renamed = {Key(section, name): item.name} if is_renamed else {}
    after = renames.applied(stored, renamed).changed([item], [Key(section, name)])
    if section is Section.ROUTE and (faults := route_faults(after, item.name)):
        raise Invalid(error for _, error in faults)
    return item, renames.with_identities(stored, after, renamed, store.retired_notifiers(config))


def put(
    section: Section,
    raw: Any,
    author: str,
    name: str = "",
    version: int = 0,
    kinds: Sequence[str] = (),
) -> Item:
    """Adds an item, or replaces the given version of the one called `name`."""
    with store.locked() as config:
        if name:
            _require_version(config, Key(section, name), version)
        item, after = draft(config, section, raw, name, kinds)
        # What was wrong may have been mended at the provider, so saving counts with no change.
        failed = Delivery.objects.filter(notifier=name, state=Delivery.State.FAILED)
        is_touched = section is Section.NOTIFIER and failed.exists()
        _save(
            config, after, author, section, config.document.get(*item.key) if is_touched else None
        )
    return item


def switch(key: Key, enabled: bool, author: str) -> None:
    with store.locked() as config:
        item = _require(config, key)
        _, after = draft(config, key.section, item.body | {"enabled": enabled}, key.name)
        store.save(config, after, author)


def remove(key: Key, version: int, author: str) -> None:
    with store.locked() as config:
        _require_version(config, key, version)
        if users := users_of(key, config):
            raise InUse(key, users)
        # A default rule that is reset is still the same rule.
        after = renames.with_identities(config.document, config.document.changed(drop=[key]), {})
        if key.section is Section.TEMPLATE and (
            users := left_calling(key.name, config, Compiled(after))
        ):
            raise InUse(key, users)
        _save(config, after, author, key.section)


def draft_settings(config: Compiled, values: Mapping[str, Any]) -> Document:
    items, errors = [], list[InputError]()
    for name, value in values.items():
        try:
            item = read_setting(name, value, config.scope)
        except Invalid as invalid:
            errors += [error.under(name) for error in invalid.errors]
            continue
        if item.body["value"] != config.settings[name]:
            items.append(store.keeping_source(item, config.document.get(*item.key)))
    if errors:
        raise Invalid(errors)
    return config.document.changed(items)


def put_settings(values: Mapping[str, Any], revision: int, author: str) -> None:
    """`revision` is the one that the values were read from."""
    with store.locked() as config:
        if store.as_of(revision).settings != config.settings:
            message = "somebody changed these settings while you were editing: reload to see how"
            raise Conflict.at(message=message)
        store.save(config, draft_settings(config, values), author)


def _save(
    config: Compiled, after: Document, author: str, section: Section, touched: Item | None = None
) -> None:
    if section not in UNREFERENCED and (
        errors := left_dangling(after, Compiled(after).scope, after)
    ):
        raise Invalid(errors)
    is_unchanged = touched and not config.document.changes_to(after)
    note = f"saved {touched.key} again" if touched and is_unchanged else ""
    store.save(config, after, author, note, touched)


def _require(config: Compiled, key: Key) -> Item:
    if item := config.document.get(*key):
        return item
    raise Conflict.at(message=f"{key} has been deleted or renamed by somebody else")


def _require_version(config: Compiled, key: Key, version: int) -> None:
    item = _require(config, key)
    if item.version != version:
        entry = Entry.objects.select_related("added").filter(id=item.version).first()
        who = entry.added.author if entry else "somebody"
        raise Conflict.at(message=f"{who} changed {key} while you were editing it")
