"""Files the problems that are open already under an inhibit rule that is new or changed.

That is done with the edit itself: the review that follows may come to a symptom before its cause.
"""

from collections.abc import Iterator

from notifier.config.compiled import Compiled
from notifier.config.document import Document, Section
from notifier.config.tables.inhibits import compile_inhibit
from notifier.database import bulk
from notifier.engine.events import Event, fingerprint
from notifier.engine.inhibits import Inhibit, Inhibits
from notifier.engine.severity import Severity
from notifier.models import MemberRecord, NotificationRecord

BATCH = 2_000
_COLUMNS = ("id", "key", "kind", "task", "labels", "severity", "occurred_at")


def newly_filed(before: Document, after: Compiled) -> dict[str, list[str]]:
    """By the name of each set, its keys."""
    known, filed = _rules(before), dict[str, list[str]]()
    index = Inhibits(rule for digest, rule in _rules(after.document).items() if digest not in known)
    for event in _unresolved() if index.rules else ():
        for name in index.filed_under(after.kinds.get(event.kind), event):
            filed.setdefault(name, []).append(event.key)
    return filed


def file_anew(before: Document, after: Document) -> None:
    for digest in _rules(before).keys() - _rules(after).keys():
        MemberRecord.objects.filter(name__startswith=Inhibits.prefix_of(digest)).delete()
    rows = [
        {"handle": fingerprint(name, key), "name": name, "key": key}
        for name, keys in newly_filed(before, Compiled(after)).items()
        for key in keys
    ]
    bulk.insert(MemberRecord, rows, "ON CONFLICT DO NOTHING")


def _rules(document: Document) -> dict[str, Inhibit]:
    items = (it for it in document.section(Section.INHIBIT) if it.body.get("enabled", True))
    return {rule.digest: rule for rule in map(compile_inhibit, items)}


def _unresolved() -> Iterator[Event]:
    rest, last = f"WHERE id > %s AND is_latest ORDER BY id LIMIT {BATCH}", 0
    while rows := bulk.select(NotificationRecord, _COLUMNS, rest, last):
        last = max(row["id"] for row in rows)
        for row in rows:
            row["severity"] = Severity(row["severity"])
            yield Event(**row, title="")
