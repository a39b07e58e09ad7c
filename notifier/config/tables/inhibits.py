import json
from typing import Any

from notifier.config.document import Item, Section
from notifier.config.tables.fields import Kinds, Name, Scope
from notifier.config.tables.routes import MatchTable, Names, compile_match
from notifier.engine.events import fingerprint
from notifier.engine.inhibits import Inhibit
from notifier.validation.errors import validate
from notifier.validation.schema import Table


class SideTable(MatchTable):
    """With no kind it is `*`, which leaves out heartbeats and other signals that never resolve."""

    kind: Kinds = []


class InhibitTable(Table):
    hints = {
        "source": 'say what the cause is, such as `source = { task = "HostDown" }`',
        "target": 'say what it holds, such as `target = { kind = ["run.failed"] }`',
    }

    name: Name | None = None
    enabled: bool = True
    source: SideTable
    target: SideTable
    equal: Names = []


def read_inhibit(raw: Any, scope: Scope) -> Item:
    body = validate(InhibitTable, raw, scope).dump()
    content = _digest(body["source"], body["target"], body.get("equal", []))
    name = (
        body.get("name")
        or f"{_called(body['source'])} holds {_called(body['target'])} ({content[:8]})"
    )
    return Item(Section.INHIBIT, name, {"name": name, **body})


def _called(side: dict[str, Any]) -> str:
    words = [*side.get("task", []), *side.get("where", []), *side.get("kind", []), "any"][0]
    return "".join(filter(str.isprintable, words[:40])).strip()


def compile_inhibit(item: Item) -> Inhibit:
    source, target, equal = item.body["source"], item.body["target"], item.body.get("equal", [])
    return Inhibit(
        name=item.name,
        source=compile_match({"kind": ["*"], **source}),
        target=compile_match({"kind": ["*"], **target}),
        equal=tuple(equal),
        source_digest=_digest(source),
        target_digest=_digest(target, equal),
    )


def _digest(*parts: object) -> str:
    return fingerprint(json.dumps(parts, sort_keys=True))[:16]
