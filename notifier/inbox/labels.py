"""An index of the notifications' labels, with a row for each."""

from collections.abc import Collection

from notifier.database import bulk
from notifier.database.backend import is_postgres

# Only so much is kept, since an entry of PostgreSQL's index must fit in 2,700 bytes.
NAME_CHARS, VALUE_CHARS = 100, 500
# With more, it is better to read the values of the rows that other filters have left.
MOST_VALUES = 5_000


def query(name: str, values: Collection[str]) -> tuple[str, list[object]]:
    """For the ids of rows in which the label may have one of these values."""
    starts = [each[:VALUE_CHARS] for each in values]
    sql = "SELECT id FROM notifier_labels WHERE name = %s AND value IN %s"
    return sql, [name[:NAME_CHARS], starts]


def values_of(name: str) -> set[str] | None:
    """At least those that it has in any notification. None if they are too many or too long."""
    # Steps along the index from one value to the next. DISTINCT would read every row.
    following = "SELECT min(value) FROM notifier_labels WHERE name = %s"
    # In the same statement, or a row that is indexed meanwhile could be in neither part.
    rows = bulk.run(
        f"""
        WITH RECURSIVE found(value) AS (
            {following}
            UNION ALL
            SELECT ({following} AND value > found.value) FROM found WHERE value IS NOT NULL
        )
        SELECT value FROM (SELECT value FROM found LIMIT {MOST_VALUES + 1}) AS indexed
        UNION SELECT substr(label.value, 1, {VALUE_CHARS}) FROM {_labels()}
        WHERE own.id IN (SELECT id FROM notifier_unindexed) AND label.key = %s
        """,
        name[:NAME_CHARS],
        name[:NAME_CHARS],
        name,
    )
    values = {value for (value,) in rows if value is not None}
    is_whole = len(values) <= MOST_VALUES and all(len(each) < VALUE_CHARS for each in values)
    return values if is_whole else None


def refresh(ids: list[int]) -> None:
    """Of notifications that are new, changed or gone."""
    pair = f"substr(label.key, 1, {NAME_CHARS}), substr(label.value, 1, {VALUE_CHARS})"
    rows = f"SELECT DISTINCT {pair}, own.id FROM {_labels()} WHERE own.id IN %s"
    bulk.run("DELETE FROM notifier_labels WHERE id IN %s", ids)
    bulk.run(f"INSERT INTO notifier_labels (name, value, id) {rows}", ids)


def _labels() -> str:
    each = "jsonb_each_text" if is_postgres() else "json_each"
    return f"notifier_notification AS own, {each}(own.labels) AS label"
