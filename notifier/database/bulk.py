"""Plain SQL for the paths that every event takes, where the ORM would cost more than the work.

Python's sqlite3 gives up the interpreter's lock for each row, and then queues for it behind the
event loop. So many rows go in, or come out, as one statement with one step.
"""

import json
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from datetime import datetime
from functools import lru_cache
from itertools import chain, count
from operator import itemgetter
from typing import Any

from django.db import DEFAULT_DB_ALIAS, connection, connections
from django.db.models import BooleanField, DateTimeField, JSONField, Model
from pydantic_core import to_json

from notifier.database.backend import is_postgres

Row = dict[str, Any]
# Few sizes, so that SQLite has each statement prepared already.
_SIZES = (512, 128, 64, 32, 16)


def run(sql: str, *parameters: Any) -> list[Any]:
    """A list or a set goes with `IN %s`. Use `select` where there may be many rows."""
    if is_postgres():
        values = [list(it) if isinstance(it, set) else it for it in parameters]
        with connection.cursor() as cursor:
            cursor.execute(sql.replace(" IN %s", " = ANY(%s)"), values)
            return list(cursor.fetchall()) if cursor.description else []
    text = sql.replace(" IN %s", " IN (SELECT value FROM json_each(?))").replace("%s", "?")
    return _run_on_sqlite(text, list(map(_as_parameter, parameters)))


def ids(sql: str, *parameters: Any) -> list[int]:
    """For a query whose one column is `id`."""
    if is_postgres():
        return [id for (id,) in run(sql, *parameters)]
    return list(json.loads(run(f"SELECT json_group_array(id) FROM ({sql})", *parameters)[0][0]))


def select(model: type[Model], columns: Iterable[str], rest: str, *parameters: Any) -> list[Row]:
    """`rest` follows the table's name. `FOR UPDATE` is dropped on SQLite, which needs none."""
    columns = tuple(columns)
    sql, decoders = _selection(model, columns, rest, is_postgres())
    found = run(sql, *parameters)
    rows = [
        dict(zip(columns, it, strict=True))
        for it in (found if is_postgres() else json.loads(found[0][0]))
    ]
    for name, decode in decoders:
        for row in rows:
            row[name] = decode(row[name])
    return rows


def insert(model: type[Model], rows: Sequence[Mapping[str, Any]], on_conflict: str = "") -> None:
    """Each row names the same columns, of which there are at least two."""
    if rows:
        _write(
            model,
            rows,
            f"INSERT INTO {model._meta.db_table} ({_names(rows[0])}) {{}} {on_conflict}",
        )


def upsert(model: type[Model], rows: Sequence[Row], key: str, changing: Sequence[str]) -> None:
    changes = ", ".join(f'"{name}" = excluded."{name}"' for name in changing)
    insert(model, rows, f'ON CONFLICT ("{key}") DO UPDATE SET {changes}')


def update(model: type[Model], rows: Sequence[Mapping[str, Any]]) -> None:
    """Each row names `id` and the same other columns."""
    if rows:
        table = model._meta.db_table
        changes = ", ".join(f'"{name}" = given."{name}"' for name in rows[0] if name != "id")
        statement = f"UPDATE {table} SET {changes} FROM given WHERE {table}.id = given.id"
        _write(model, rows, f"WITH given({_names(rows[0])}) AS ({{}}) {statement}")


def new_ids(model: type[Model], expected: int) -> Iterator[int]:
    """Ids for rows that this transaction will insert, so that they can refer to each other."""
    table = model._meta.db_table
    while is_postgres():
        yield from chain(
            *run(f"SELECT nextval('{table}_id_seq') FROM generate_series(1, %s)", expected)
        )
        expected = min(2 * expected, 256)
    last = run("SELECT seq FROM sqlite_sequence WHERE name = %s", table)
    yield from count(last[0][0] + 1 if last else 1)


def as_json(value: object) -> str:
    return to_json(value).decode()


def as_time(value: str | datetime | None) -> Any:
    """For a time that `run` gave, which on SQLite may be text, and has no zone."""
    is_plain = isinstance(value, str) or (value and not value.tzinfo)
    return datetime.fromisoformat(f"{value}+00:00") if is_plain else value


def _write(model: type[Model], rows: Sequence[Mapping[str, Any]], statement: str) -> None:
    """`statement` has `{}` where the rows go."""
    columns, table = list(rows[0]), model._meta.db_table
    if is_postgres():
        source = f"SELECT {_names(columns)} FROM json_populate_recordset(NULL::{table}, %s)"
        run(statement.format(source), as_json(rows))
        return
    kinds, width = _kinds(model), len(columns)
    flat, at = list(chain.from_iterable(map(itemgetter(*columns), rows))), 0
    for place, name in enumerate(columns):
        if encode := _ENCODERS.get(kinds[name]):
            flat[place::width] = map(encode, flat[place::width])
    one = f"({','.join('?' * width)})"
    while left := (len(flat) - at) // width:
        size = next((each for each in _SIZES if each <= left), left)
        values = flat[at : (at := at + size * width)]
        _run_on_sqlite(statement.format(f"VALUES {','.join([one] * size)}"), values)


def _run_on_sqlite(sql: str, values: list[Any]) -> list[Any]:
    # Once: each use of `connection` looks the thread's own up, which costs as much as a query.
    own = connections[DEFAULT_DB_ALIAS]
    own.ensure_connection()
    with own.wrap_database_errors:
        return list(own.connection.execute(sql, values))


@lru_cache(maxsize=256)
def _selection(
    model: type[Model], columns: tuple[str, ...], rest: str, on_postgres: bool
) -> tuple[str, list[tuple[str, Callable[[Any], Any]]]]:
    kinds, plain = _kinds(model), f"SELECT {_names(columns)} FROM {model._meta.db_table} {rest}"
    if on_postgres:
        return plain, [(name, _from_json) for name in columns if kinds[name] is JSONField]
    parts = (f'json("{name}")' if kinds[name] is JSONField else f'"{name}"' for name in columns)
    inner = plain.partition(" FOR UPDATE")[0]
    sql = f"SELECT json_group_array(json_array({', '.join(parts)})) FROM ({inner})"
    return sql, [(name, _DECODERS[kinds[name]]) for name in columns if kinds[name] in _DECODERS]


@lru_cache(maxsize=32)
def _kinds(model: type[Model]) -> dict[str, type]:
    return {str(field.column): type(field) for field in model._meta.concrete_fields}


def _names(columns: Iterable[str]) -> str:
    return ", ".join(f'"{name}"' for name in columns)


def _as_parameter(value: Any) -> Any:
    if isinstance(value, list | set):
        return as_json(value)
    return _as_text(value) if isinstance(value, datetime) else value


@lru_cache(maxsize=256)
def _as_text(time: datetime | None) -> str | None:
    """As Django stores a UTC time in SQLite."""
    return time.isoformat(" ").removesuffix("+00:00") if time else None


def _from_json(text: str | None) -> Any:
    return None if text is None else json.loads(text)


def _from_text(text: str | None) -> datetime | None:
    return datetime.fromisoformat(text + "+00:00") if text else None


_ENCODERS: dict[type, Callable[[Any], Any]] = {JSONField: as_json, DateTimeField: _as_text}
_DECODERS: dict[type, Callable[[Any], Any]] = {DateTimeField: _from_text, BooleanField: bool}
