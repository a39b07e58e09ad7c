"""Finding stored rows by task glob and by label, on either database."""

import json
import re
import threading
from collections.abc import Collection, Iterable
from typing import Any

from django.db import connection
from django.db.models import BooleanField, Max, Q, QuerySet
from django.db.models.expressions import RawSQL

from notifier.database.backend import is_postgres
from notifier.database.bulk import as_json
from notifier.engine.globs import Glob
from notifier.engine.matchers import Matcher
from notifier.models import EventRecord

MOST_KNOWN_TASKS = 20_000
# Up to this many searches of a row's text are quicker than parsing it.
MOST_NAMED_VALUES = 8


def with_task(rows: QuerySet[Any], glob: Glob) -> QuerySet[Any]:
    """The database narrows by the glob's outline; where that is not exact, the glob decides."""
    outline = glob.outline
    if all(isinstance(part, bytes) for part in outline):
        return rows.filter(task=glob.prefix)
    narrowed = rows.filter(_like(outline))
    if all(part != "?" for part in outline):
        # A star never stands for a slash, so every slash must be one of the pattern's own.
        slashes = sum(part.count(b"/") for part in outline if isinstance(part, bytes))
        return narrowed.filter(_sql("length(task) - length(replace(task, '/', '')) = %s", slashes))
    tasks = list(narrowed.order_by().values_list("task", flat=True).distinct())
    matching = set(filter(glob.matches, tasks))
    if len(matching) <= len(tasks) / 2:
        return narrowed.filter(among("task", matching))
    return narrowed.exclude(among("task", set(tasks) - matching))


def with_label(rows: QuerySet[Any], name: str, value: str) -> QuerySet[Any]:
    return rows.filter(_has_label(name, value))


def _has_label(name: str, value: str) -> Q:
    if is_postgres():
        return Q(labels__contains={name: value})
    # Searching the stored text is many times faster than parsing each row's JSON.
    return _sql("instr(',' || substr(labels, 2), %s) > 0", f",{_as_stored(name, value)}")


def with_matcher(rows: QuerySet[Any], matcher: Matcher, named: Collection[str]) -> QuerySet[Any]:
    """`named` is what `exceptions` gives."""
    if 0 < len(named) <= MOST_NAMED_VALUES:
        has_one = Q(*(_has_label(matcher.name, each) for each in named), _connector=Q.OR)
    else:
        has_one = among(_value_or_empty(matcher.name), named, matcher.name)
    return rows.exclude(has_one) if matcher.accepts("") else rows.filter(has_one)


def exceptions(matcher: Matcher, values: Iterable[str]) -> list[str]:
    """Those that it judges otherwise than a missing label, for which no stored text stands."""
    takes_missing = matcher.accepts("")
    return [each for each in values if matcher.accepts(each) != takes_missing]


def label_values(rows: QuerySet[Any], name: str) -> set[str]:
    """Parses every row."""
    with_value = rows.order_by().annotate(found=RawSQL(_value_or_empty(name), [name]))
    return set(with_value.values_list("found", flat=True).distinct())


def _value_or_empty(name: str) -> str:
    return f"coalesce(({_label_value(name)}), '')"


def _label_value(name: str) -> str:
    """SQL that takes the name as its parameter."""
    if is_postgres():
        return "labels ->> %s"
    # A path is twice as quick, but SQLite's cannot spell every name.
    if re.fullmatch(r"\w+", name, re.ASCII):
        return "json_extract(labels, '$.' || %s)"
    return "SELECT value FROM json_each(labels) WHERE key = %s"


def _as_stored(name: str, value: str) -> str:
    return as_json({name: value})[1:-1]


def _like(outline: list[bytes | str]) -> Q:
    if is_postgres():
        operator, star, escaped = "LIKE", "%", (r"([%_\\])", r"\\\1")
    else:
        operator, star, escaped = "GLOB", "*", (r"([*?\[])", r"[\1]")
    parts = (re.sub(*escaped, it.decode()) if isinstance(it, bytes) else star for it in outline)
    return _sql(f"task {operator} %s", "".join(parts))


def among(column: str, values: Collection[Any], *of_column: object) -> Q:
    """`__in` with one parameter, since there may be more values than a query may have."""
    if is_postgres():
        return _sql(f"{column} = ANY(%s)", *of_column, list(values))
    return _sql(
        f"{column} IN (SELECT value FROM json_each(%s))", *of_column, json.dumps(list(values))
    )


def id_among(ids: Collection[int]) -> Q:
    """Like `among`. Django names the column, since a subquery gives its table another name."""
    if is_postgres():
        return Q(id__in=RawSQL("SELECT unnest(%s::bigint[])", [list(ids)]))
    return Q(id__in=RawSQL("SELECT value FROM json_each(%s)", [json.dumps(list(ids))]))


def _sql(condition: str, *parameters: object) -> Q:
    return Q(RawSQL(condition, parameters, output_field=BooleanField()))


class KnownTasks:
    """The tasks that events have named. Read once, then kept up from the newer events."""

    def __init__(self) -> None:
        self._lock = threading.Lock()
        self._tasks: list[str] = []
        self._through = 0

    def __call__(self) -> list[str]:
        with self._lock:
            newest = EventRecord.objects.aggregate(newest=Max("id"))["newest"] or 0
            if not self._through or not 0 <= newest - self._through <= MOST_KNOWN_TASKS:
                self._tasks = _distinct_tasks()
            elif newest > self._through:
                fresh = EventRecord.objects.filter(id__gt=self._through).exclude(task="")
                tasks = {*self._tasks, *fresh.values_list("task", flat=True)}
                self._tasks = sorted(tasks)[:MOST_KNOWN_TASKS]
            self._through = newest
            return self._tasks


def _distinct_tasks() -> list[str]:
    # Steps along the index from one task to the next. DISTINCT would read every event.
    with connection.cursor() as cursor:
        cursor.execute(
            """
            WITH RECURSIVE found(task) AS (
                SELECT min(task) FROM notifier_event WHERE task > ''
                UNION ALL
                SELECT (SELECT min(task) FROM notifier_event WHERE task > found.task)
                FROM found WHERE found.task IS NOT NULL
            )
            SELECT task FROM found WHERE task IS NOT NULL LIMIT %s
            """,
            [MOST_KNOWN_TASKS],
        )
        return [task for (task,) in cursor.fetchall()]


known_tasks = KnownTasks()
