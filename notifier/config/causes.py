"""Files the problems that are open already under an inhibit rule that is new or changed.

That is done with the edit itself: the review that follows may come to a symptom before its cause.
"""

from collections.abc import Iterator

from notifier.config.compiled import Compiled
from notifier.config.document import Document, Section
from notifier.config.tables.inhibits import compile_inhibit
from notifier.database import bulk
from notifier.engine.events import Event, fingerprint
from notifier.engine.inhibits import Inhibits
from notifier.engine.severity import Severity
from notifier.models import MemberRecord, NotificationRecord

BATCH = 2_000
_COLUMNS = ("id", "key", "kind", "task", "labels", "severity", "occurred_at")


def newly_filed(before: Document, after: Compiled) -> dict[str, list[str]]:
    """By the name of each set, its keys."""
    index, filed = _index(after.document), dict[str, list[str]]()
    new = tuple(index.prefixes - _index(before).prefixes)
    for event in _unresolved() if new else ():
        for name in index.filed_under(after.kinds.get(event.kind), event):
            if name.startswith(new):
                filed.setdefault(name, []).append(event.key)
    return filed


def file_anew(before: Document, after: Document) -> None:
    for prefix in _index(before).prefixes - _index(after).prefixes:
        MemberRecord.objects.filter(name__startswith=prefix).delete()
    rows = [
        {"handle": fingerprint(name, key), "name": name, "key": key}
        for name, keys in newly_filed(before, Compiled(after)).items()
        for key in keys
    ]
    bulk.insert(MemberRecord, rows, "ON CONFLICT DO NOTHING")


def _index(document: Document) -> Inhibits:
    items = (it for it in document.section(Section.INHIBIT) if it.body.get("enabled", True))
    return Inhibits(map(compile_inhibit, items))


def _unresolved() -> Iterator[Event]:
    rest, last = f"WHERE id > %s AND is_latest ORDER BY id LIMIT {BATCH}", 0
    while rows := bulk.select(NotificationRecord, _COLUMNS, rest, last):
        last = max(row["id"] for row in rows)
        for row in rows:
            row["severity"] = Severity(row["severity"])
            yield Event(**row, title="")
