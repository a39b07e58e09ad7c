"""A renamed item is the same item: it keeps its identity, and what refers to it follows."""

import json
from collections.abc import Callable, Iterable, Mapping
from dataclasses import replace

from notifier.config.document import BUILT_IN_ITEMS, Document, Item, Key, Section
from notifier.config.references import REFERRING_KEYS
from notifier.config.sealing import unseal
from notifier.engine.destinations import ROTA, Destination

# A kind's name is its senders' to choose, and a setting's is fixed.
RENAMEABLE = tuple(each for each in Section if each not in (Section.KIND, Section.SETTING))
# For each old key, the new name.
Renames = Mapping[Key, str]


def following(item: Item, renames: Renames) -> Item:
    """The item with the new names of all that it refers to."""
    if not renames:
        return item

    def renamed(id: str, target: str) -> Destination:
        if id == ROTA:
            target = renames.get(Key(Section.ROTA, target), target)
        return Destination(renames.get(Key(Section.NOTIFIER, id), id), target)

    def destinations(tokens: list[str]) -> list[str]:
        return [str(renamed(*Destination.parse(token))) for token in tokens]

    body = dict(item.body)
    if item.key == Key(Section.SETTING, "notify.default_notifiers"):
        body["value"] = destinations(body["value"])
    if "notify" in body:
        body["notify"] = destinations(body["notify"])
    if item.section is Section.ROTA and "fallback" in body:
        body["fallback"] = destinations(body["fallback"])
    if "escalate" in body:
        body["escalate"] = [it | {"notify": destinations(it["notify"])} for it in body["escalate"]]
    for key, section in REFERRING_KEYS.items():
        if isinstance(value := body.get(key), str):
            body[key] = renames.get(Key(section, value), value)
        elif value:
            body[key] = [renames.get(Key(section, name), name) for name in value]
    return item if body == item.body else replace(item, body=body)


def applied(document: Document, renames: Renames) -> Document:
    """Without the old items, and with every reference to one changed."""
    if not renames:
        return document
    return Document(following(item, renames) for item in document if item.key not in renames)


def with_identities(
    before: Document, after: Document, renames: Renames, retired: Iterable[Item] = ()
) -> Document:
    """Gives each new item the identity of the one that it continues, or else one of its own.

    `retired` are notifiers that were deleted. Only its equal takes up what one has heard.
    """
    renames = dict(renames)
    added = sorted((it for it in after if not before.get(*it.key)), key=lambda it: it.name)
    for section in RENAMEABLE:
        own = [item for item in added if item.section is section]
        # A route is seen to be the same only once the renames of those that it names are known.
        while pairs := _equals(before, after, own, renames, _content):
            renames.update({old.key: new.name for old, new in pairs})
        for essence in (_with_secrets, _part_of_receiver) if section is Section.NOTIFIER else ():
            pairs = _equals(before, after, own, renames, essence)
            renames.update({old.key: new.name for old, new in pairs})
    identities = {
        Key(key.section, name): old.identity
        for key, name in renames.items()
        if (old := before.get(*key))
    }
    for item in after:
        if item.key not in renames and (old := before.get(*item.key)):
            identities.setdefault(item.key, old.identity)
    taken = {(key.section, identity) for key, identity in identities.items()}
    new = [item for item in after if item.key not in identities]
    gone = (
        {it.identity: it for it in retired}
        if Section.NOTIFIER in (it.section for it in new)
        else {}
    )
    for item in new:
        # One that comes back from an earlier revision brings its own.
        identity = item.identity
        while (item.section, identity) in taken or _is_anothers(item, gone.get(identity)):
            identity += "/2"
        taken.add((item.section, identity))
        identities[item.key] = identity
    return Document(_identified(item, identities[item.key]) for item in after)


def _is_anothers(item: Item, gone: Item | None) -> bool:
    if gone is None or item.section is not Section.NOTIFIER:
        return False
    return _content(item) != _content(gone)


def _identified(item: Item, identity: str) -> Item:
    if item.identity == identity:
        return item
    return replace(item, inherited="" if identity == item.name else identity)


def _equals(
    before: Document,
    after: Document,
    added: list[Item],
    renames: Renames,
    essence: Callable[[Item], str],
) -> list[tuple[Item, Item]]:
    """Pairs each of `added`, which are of one section, with a removed one of another name."""
    named = {Key(key.section, name) for key, name in renames.items()}
    added = [item for item in added if item.key not in named]
    removed: dict[str, list[Item]] = {}
    for old in before.section(added[0].section) if added else ():
        is_gone = after.get(*old.key) in (None, BUILT_IN_ITEMS.get(old.key))
        if is_gone and not old.is_default and old.key not in renames:
            removed.setdefault(essence(following(old, renames)), []).append(old)
    alike = ((new, removed.get(essence(new))) for new in (added if removed else ()))
    return [(olds.pop(0), new) for new, olds in alike if olds]


def _part_of_receiver(notifier: Item) -> str:
    """Its id changes when its receiver gains a second notifier, and its incidents must go on."""
    return json.dumps([notifier.body.get("receiver") or notifier.name, notifier.body["type"]])


def _with_secrets(notifier: Item) -> str:
    """Tells apart two of one type, such as a receiver's two PagerDuty services."""
    return json.dumps([_part_of_receiver(notifier), unseal(notifier.sealed)], sort_keys=True)


def _content(item: Item) -> str:
    """With its secrets: two notifiers that differ only there look the same when masked."""
    body = {key: it for key, it in item.body.items() if key not in ("id", "name", "receiver")}
    return json.dumps([body, unseal(item.sealed)], sort_keys=True)
