"""Writes many rows in a statement or two. The ORM takes several times as long to build one."""

from collections.abc import Callable, Iterator, Mapping, Sequence
from datetime import datetime
from functools import lru_cache
from itertools import chain, count
from typing import Any

from django.db import connection
from django.db.models import DateTimeField, JSONField, Model
from pydantic_core import to_json

from notifier.db import is_postgres

Row = Mapping[str, Any]
# Few sizes, so that SQLite has each statement prepared already. One statement for many rows also
# gives up Python's lock once, where `executemany` would queue for it after every row.
_SIZES = (512, 128, 32, 8, 4, 2, 1)


def insert(model: type[Model], rows: Sequence[Row], on_conflict: str = "") -> None:
    """Each row names the same columns."""
    if not rows:
        return
    table, columns = model._meta.db_table, list(rows[0])
    names = ", ".join(f'"{name}"' for name in columns)
    with connection.cursor() as cursor:
        if is_postgres():
            source = f"SELECT {names} FROM json_populate_recordset(NULL::{table}, %s)"
            cursor.execute(f"INSERT INTO {table} ({names}) {source} {on_conflict}", [as_json(rows)])
            return
        encoders = _encoders(model)
        by_column = [
            map(encoders[name], values) if name in encoders else values
            for name, values in ((name, [row[name] for row in rows]) for name in columns)
        ]
        flat, at = list(chain.from_iterable(zip(*by_column, strict=True))), 0
        one = f"({','.join('?' * len(columns))})"
        with connection.wrap_database_errors:
            for size in _SIZES:
                while at + size * len(columns) <= len(flat):
                    values = ",".join([one] * size)
                    connection.connection.execute(
                        f"INSERT INTO {table} ({names}) VALUES {values} {on_conflict}",
                        flat[at : (at := at + size * len(columns))],
                    )


def upsert(model: type[Model], rows: Sequence[Row], key: str, changing: Sequence[str]) -> None:
    changes = ", ".join(f'"{name}" = excluded."{name}"' for name in changing)
    insert(model, rows, f'ON CONFLICT ("{key}") DO UPDATE SET {changes}')


def new_ids(model: type[Model], expected: int) -> Iterator[int]:
    """Ids for rows that this transaction will insert, so that they can refer to each other."""
    table = model._meta.db_table
    while is_postgres():
        with connection.cursor() as cursor:
            cursor.execute(
                f"SELECT nextval('{table}_id_seq') FROM generate_series(1, %s)", [expected]
            )
            reserved = cursor.fetchall()
        yield from (id for (id,) in reserved)
        expected = min(2 * expected, 256)
    with connection.cursor() as cursor:
        cursor.execute("SELECT seq FROM sqlite_sequence WHERE name = %s", [table])
        (last,) = cursor.fetchone() or (0,)
    yield from count(last + 1)


def as_json(value: object) -> str:
    return to_json(value).decode()


@lru_cache(maxsize=256)
def _as_text(time: datetime | None) -> str | None:
    """As Django stores a UTC time in SQLite."""
    return str(time.replace(tzinfo=None)) if time else None


@lru_cache(maxsize=32)
def _encoders(model: type[Model]) -> dict[str, Callable[[Any], Any]]:
    return {
        str(field.column): as_json if isinstance(field, JSONField) else _as_text
        for field in model._meta.concrete_fields
        if isinstance(field, JSONField | DateTimeField)
    }
