"""Finds the few notifications that a rare filter can match, without reading them all.

A shortlist only has to hold every match: the filter itself still decides. Where it would be long,
matches are common, and reading the newest rows finds a page of them sooner.
"""

from collections.abc import Collection, Iterable, Iterator
from typing import Any

from django.db import transaction
from django.db.models import F, Q, QuerySet
from django.db.models.functions import Lower
from django.db.models.lookups import Exact

from notifier.database import bulk
from notifier.database.backend import is_postgres
from notifier.inbox import counts, labels, trigrams
from notifier.inbox.planning import along_indexes, read_by
from notifier.inbox.search import id_among

LONGEST = 3_000
BATCH = 300
_TURN = "pg_try_advisory_xact_lock(hashtext('tocsin index'))"


def holding(rows: QuerySet[Any], *choices: Iterable[str]) -> QuerySet[Any]:
    """For rows that have all the texts of one of the choices, in any letter case."""
    found = trigrams.query(choices)
    return _indexed(rows, *found) if found else rows


def labelled(rows: QuerySet[Any], name: str, values: Collection[str]) -> QuerySet[Any]:
    """For rows in which the label has one of these values."""
    return _indexed(rows, *labels.query(name, values))


def in_state(rows: QuerySet[Any], state: str) -> QuerySet[Any]:
    query = f"SELECT id FROM notifier_notification WHERE state = %s LIMIT {LONGEST + 1}"
    # As an expression, or SQLite would take the state's index however many rows are in it.
    column = F("state") if is_postgres() else Lower("state")
    return _within(rows, query, state).filter(Exact(column, state))


def unread(rows: QuerySet[Any], user_id: int) -> QuerySet[Any]:
    """Reads from the newest, and stops as soon as it has as many as there are."""
    seen = "SELECT 1 FROM notifier_seen WHERE user_id = %s AND notification_id = own.id"
    least = "least" if is_postgres() else "min"
    # As a CASE, so that a row that has been read is passed over in the indexes alone.
    query = f"""
        SELECT id FROM notifier_notification AS own
        WHERE CASE WHEN ({seen}) = 1 THEN false ELSE NOT silenced AND state <> 'resolved' END
        ORDER BY last_at DESC LIMIT {least}({LONGEST + 1}, {counts.UNREAD})
    """
    with along_indexes():
        listed = _within(rows, query, user_id, user_id)
    return listed.filter(~Q(read_by(user_id)), silenced=False).exclude(state="resolved")


def catch_up() -> Iterator[None]:
    """Indexes what has changed, which intake has no time for. Yields after each batch."""
    batch = f"SELECT id FROM notifier_unindexed ORDER BY id LIMIT {BATCH}"
    while bulk.run("SELECT 1 FROM notifier_unindexed LIMIT 1"):
        with transaction.atomic():
            if is_postgres() and not bulk.run(f"SELECT {_TURN}")[0][0]:
                return  # Another worker is at it.
            ids = bulk.ids(batch)
            # First, so that a change which is committed after the rows are read keeps its mark.
            bulk.run("DELETE FROM notifier_unindexed WHERE id IN %s", ids)
            trigrams.refresh(ids)
            labels.refresh(ids)
        yield


def _indexed(rows: QuerySet[Any], query: str, parameters: Iterable[object]) -> QuerySet[Any]:
    """A row that has changed since it was indexed may hold anything."""
    either = f"SELECT DISTINCT id FROM notifier_unindexed UNION ALL {query} LIMIT {LONGEST + 1}"
    return _within(rows, either, *parameters)


def _within(rows: QuerySet[Any], query: str, *parameters: object) -> QuerySet[Any]:
    ids = bulk.ids(query, *parameters)
    return rows if len(ids) > LONGEST else rows.filter(id_among(ids))
