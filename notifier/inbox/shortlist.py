"""Finds the few notifications that a rare filter can match, without reading them all.

A shortlist only has to hold every match: the filter itself still decides. Where it would be long,
matches are common, and reading the newest rows finds a page of them sooner.
"""

from collections.abc import Iterable, Iterator
from typing import Any

from django.db import transaction
from django.db.models import QuerySet
from django.db.models.functions import Lower
from django.db.models.lookups import Exact

from notifier.database import bulk
from notifier.database.backend import is_postgres
from notifier.inbox import counts
from notifier.inbox.search import id_among

LONGEST = 3_000
BATCH = 300
# More would narrow little, and each costs a look-up.
MOST_TRIGRAMS = 24
_TEXT = " || char(10) || ".join(["title", "task", "excerpt", "kind", "severity", "labels"])


def holding(rows: QuerySet[Any], *choices: Iterable[str]) -> QuerySet[Any]:
    """For rows that have all the texts of one of the choices, in any letter case. SQLite only."""
    queries = [" AND ".join(_trigrams(texts)) for texts in choices]
    if is_postgres() or not all(queries):
        return rows
    indexed = "SELECT rowid AS id FROM notifier_trigrams WHERE notifier_trigrams MATCH %s"
    either = f"SELECT id FROM notifier_unindexed UNION ALL {indexed} LIMIT {LONGEST + 1}"
    return _within(rows, either, " OR ".join(queries))


def in_state(rows: QuerySet[Any], state: str) -> QuerySet[Any]:
    query = f"SELECT id FROM notifier_notification WHERE state = %s LIMIT {LONGEST + 1}"
    # As an expression, or SQLite would take the state's index however many rows are in it.
    return _within(rows, query, state).filter(Exact(Lower("state"), state))


def unread(rows: QuerySet[Any], user_id: int) -> QuerySet[Any]:
    """Reads from the newest, and stops as soon as it has as many as there are."""
    seen = "SELECT 1 FROM notifier_seen WHERE user_id = %s AND notification_id = own.id"
    least = "least" if is_postgres() else "min"
    # As a CASE, so that a row that has been read is passed over in the indexes alone.
    query = f"""
        SELECT id FROM notifier_notification AS own
        WHERE CASE WHEN EXISTS ({seen}) THEN false ELSE NOT silenced AND state <> 'resolved' END
        ORDER BY last_at DESC LIMIT {least}({LONGEST + 1}, {counts.UNREAD})
    """
    return _within(rows, query, user_id, user_id)


def catch_up() -> Iterator[None]:
    """Indexes what has changed, which intake has no time for. Yields after each batch."""
    while not is_postgres() and bulk.run("SELECT 1 FROM notifier_unindexed LIMIT 1"):
        with transaction.atomic():
            ids = bulk.ids(f"SELECT id FROM notifier_unindexed LIMIT {BATCH}")
            texts = f"SELECT id, {_TEXT} FROM notifier_notification WHERE id IN %s"
            bulk.run("DELETE FROM notifier_trigrams WHERE rowid IN %s", ids)
            bulk.run(f"INSERT INTO notifier_trigrams(rowid, text) {texts}", ids)
            bulk.run("DELETE FROM notifier_unindexed WHERE id IN %s", ids)
        yield


def _trigrams(texts: Iterable[str]) -> list[str]:
    found = list(dict.fromkeys(it[at : at + 3] for it in texts for at in range(len(it) - 2)))
    spread = found[:: -(1 + len(found) // MOST_TRIGRAMS)]
    return ['"{}"'.format(each.replace('"', '""')) for each in spread]


def _within(rows: QuerySet[Any], query: str, *parameters: object) -> QuerySet[Any]:
    ids = bulk.ids(query, *parameters)
    return rows if len(ids) > LONGEST else rows.filter(id_among(ids))
