"""A renamed item is the same item: it keeps its identity, and what refers to it follows."""

from collections.abc import Iterable, Mapping
from dataclasses import replace
from typing import Any

from notifier.config.document import BUILT_IN_ITEMS, Document, Item, Key, Section
from notifier.config.sealing import unseal
from notifier.engine.destinations import Destination

# A kind's name is its senders' to choose, and a setting's is fixed.
RENAMEABLE = (Section.TEMPLATE, Section.SCHEDULE, Section.NOTIFIER, Section.ROUTE, Section.RULE)
# For each old key, the new name.
Renames = Mapping[Key, str]


def following(item: Item, renames: Renames) -> Item:
    """The item with the new names of all that it refers to."""
    if not renames:
        return item

    def destinations(tokens: list[str]) -> list[str]:
        pairs = map(Destination.parse, tokens)
        return [
            str(Destination(renames.get(Key(Section.NOTIFIER, id), id), to)) for id, to in pairs
        ]

    body = dict(item.body)
    if item.key == Key(Section.SETTING, "notify.default_notifiers"):
        body["value"] = destinations(body["value"])
    if "notify" in body:
        body["notify"] = destinations(body["notify"])
    if "escalate" in body:
        body["escalate"] = [it | {"notify": destinations(it["notify"])} for it in body["escalate"]]
    for section in (Section.TEMPLATE, Section.SCHEDULE):
        if section in body:
            body[section] = renames.get(Key(section, body[section]), body[section])
    return item if body == item.body else replace(item, body=body)


def applied(document: Document, renames: Renames) -> Document:
    """Without the old items, and with every reference to one changed."""
    return Document(following(item, renames) for item in document if item.key not in renames)


def with_identities(before: Document, after: Document, renames: Renames) -> Document:
    """Gives each new item the identity of the one that it continues, or else one of its own."""
    renames = dict(renames)
    settled: dict[Key, Item] = {}
    for section in RENAMEABLE:
        for gone, new in _equals(before, after, section, renames):
            renames[gone.key] = new.name
            # A mask stands for the stored secret here too.
            settled[new.key] = replace(new, sealed=gone.sealed)
    identities = {
        Key(key.section, name): before.identity_of(old)
        for key, name in renames.items()
        if (old := before.get(*key))
    }
    for item in after:
        if item.key not in renames and (old := before.get(*item.key)):
            identities.setdefault(item.key, before.identity_of(old))
    taken = {(key.section, identity) for key, identity in identities.items()}
    for item in after:
        if item.key not in identities and not item.is_default:
            identities[item.key] = _unused(item, taken)
    items = (settled.get(item.key, item) for item in after)
    return Document(_identified(item, identities.get(item.key, item.name)) for item in items)


def _identified(item: Item, identity: str) -> Item:
    stored = "" if identity == item.name or item.is_default else identity
    return item if stored == item.identity else replace(item, identity=stored)


def _unused(item: Item, taken: set[tuple[Section, str]]) -> str:
    # One that comes back from an earlier revision brings its own.
    identity = item.identity or item.name
    while (item.section, identity) in taken:
        identity += "/2"
    taken.add((item.section, identity))
    return identity


def _equals(
    before: Document, after: Document, section: Section, renames: Renames
) -> Iterable[tuple[Item, Item]]:
    """Pairs of an item that is removed and one that is added in its place, but for the name."""
    named = {name for key, name in renames.items() if key.section is section}
    added = [
        item
        for item in after.section(section)
        if not before.get(*item.key) and item.name not in named
    ]
    removed: dict[str, list[Item]] = {}
    for old in before.section(section) if added else ():
        is_gone = after.get(*old.key) in (None, BUILT_IN_ITEMS.get(old.key))
        if is_gone and not old.is_default and old.key not in renames:
            removed.setdefault(_content(following(old, renames)), []).append(old)
    pairs = []
    for new in added if removed else ():
        alike = removed.get(_content(new), [])
        if same := next((each for each in alike if _has_secrets_of(new, each)), None):
            alike.remove(same)
            pairs.append((same, new))
    return pairs


def _content(item: Item) -> str:
    return repr(_sorted({key: it for key, it in item.body.items() if key not in ("id", "name")}))


def _sorted(value: Any) -> Any:
    if isinstance(value, dict):
        return sorted((key, _sorted(each)) for key, each in value.items())
    return [_sorted(each) for each in value] if isinstance(value, list) else value


def _has_secrets_of(new: Item, old: Item) -> bool:
    return (unseal(new.sealed) or {}).items() <= (unseal(old.sealed) or {}).items()
