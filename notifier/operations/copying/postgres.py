"""A PostgreSQL database as either end of a copy. Nothing set here outlasts its transaction."""

import re
from collections.abc import Generator, Sequence
from datetime import timedelta

from django.db import Error

from notifier.operations.copying.ends import TARGET_IS_BUSY, End, Settings, Source, Target
from notifier.operations.copying.schema import Row, Table

# A link counts as lost after this. It also runs while a busy end leaves its input unread.
_SILENCE_MILLISECONDS = 60_000
_SETTINGS = {
    "TimeZone": "UTC",
    "extra_float_digits": "3",
    # Each end waits for the other, and one index may take minutes.
    "statement_timeout": "0",
    "transaction_timeout": "0",
    "idle_in_transaction_session_timeout": "0",
    # So that the server lets go of a copy whose host has vanished, and the next one can start.
    "tcp_keepalives_idle": "10",
    "tcp_keepalives_interval": "5",
    "tcp_keepalives_count": "3",
    "tcp_user_timeout": str(_SILENCE_MILLISECONDS),
    "lock_timeout": "30s",
}
_LOCK_NOT_AVAILABLE = "55P03"
_FOREIGN_KEY_VIOLATION = "23503"
# For each type of field, how to read it as a `Row` has it, and as which of PostgreSQL's types.
_READERS = {
    "BooleanField": ("{}::int", "int4"),
    "DateTimeField": (
        "replace(to_char({}, 'YYYY-MM-DD HH24:MI:SS.US'), '.000000', '')",
        "text",
    ),
    "DurationField": ("(extract(epoch FROM {}) * 1000000)::bigint", "int8"),
    "FloatField": ("{}", "float8"),
    "BinaryField": ("{}", "bytea"),
    "UUIDField": ("replace({}::text, '-', '')", "text"),
}
# SQLite turns the text of a whole number into one, where the column is for numbers.
_AS_TEXT = ("{}", "text")


class _Postgres(End):
    def __init__(self, settings: Settings) -> None:
        # One connection is enough, and a pool would hide why it cannot be made.
        options = {name: it for name, it in settings["OPTIONS"].items() if name != "pool"}
        options["tcp_user_timeout"] = _SILENCE_MILLISECONDS
        super().__init__(settings | {"OPTIONS": options})
        address = ":".join(str(settings[part]) for part in ("HOST", "PORT") if settings.get(part))
        self.place = f"the PostgreSQL database `{settings['NAME']}`"
        self.place += f" at {address}" if address else ""

    def names(self) -> set[str]:
        return self._relations(["r", "p", "v", "m", "f"])

    def _relations(self, kinds: list[str]) -> set[str]:
        """But for those of extensions, which a hosted database may have from the start."""
        query = """
            SELECT relname FROM pg_class JOIN pg_namespace ON pg_namespace.oid = relnamespace
            WHERE relkind::text = ANY(%s) AND nspname = ANY(current_schemas(false))
            AND NOT EXISTS (
                SELECT 1 FROM pg_depend
                WHERE classid = 'pg_class'::regclass AND objid = pg_class.oid AND deptype = 'e'
            )
        """
        return {name for (name,) in self.run(query, kinds)}

    def reason(self, error: Error) -> str:
        """Without the lines that quote the row, which may hold a secret."""
        report = getattr(error.__cause__, "diag", None)
        if not (report and report.message_primary):
            return " ".join(str(error).split())
        if report.sqlstate == _FOREIGN_KEY_VIOLATION:
            return f"{report.message_primary}: {report.message_detail}"
        column = re.search(r"^COPY \w+, line \d+, (column \w+)", report.context or "", re.MULTILINE)
        return f"{report.message_primary}, in {column[1]}" if column else report.message_primary

    def _set_for_this_transaction(self) -> None:
        """Those of the settings that this version of PostgreSQL has."""
        self.run(
            "SELECT set_config(name, value, true)"
            " FROM unnest(%s::text[], %s::text[]) AS wanted(name, value)"
            " WHERE current_setting(name, true) IS NOT NULL",
            list(_SETTINGS),
            list(_SETTINGS.values()),
        )

    def _sequence_of(self, table: Table) -> str:
        query = "SELECT pg_get_serial_sequence(quote_ident(%s), %s)"
        return str(self.run(query, table.name, table.key)[0][0])


class PostgresSource(_Postgres, Source):
    def begin(self) -> None:
        self.run("BEGIN ISOLATION LEVEL REPEATABLE READ READ ONLY")
        self._set_for_this_transaction()

    def stamp(self, tables: Sequence[Table]) -> object:
        """`xmin` is the transaction that last wrote a row. Reading it holds up no writer."""
        query = 'SELECT count(*), sum(xmin::text::bigint) FROM "{}"'
        return [self.run(query.format(table.name)) for table in tables]

    def rows(self, table: Table) -> Generator[Row, None, None]:
        values, types = [], []
        for column in table.columns:
            value, type = _READERS.get(column.type, _AS_TEXT)
            values.append(value.format(f'"{column.name}"'))
            types.append(type)
        query = f'SELECT {", ".join(values)} FROM "{table.name}" ORDER BY "{table.key}"'
        with (
            self.reporting(),
            self.database.connection.cursor() as cursor,
            cursor.copy(f"COPY ({query}) TO STDOUT") as copy,
        ):
            copy.set_types(types)
            yield from copy.rows()

    def last_id(self, table: Table) -> int:
        query = f"SELECT last_value, is_called FROM {self._sequence_of(table)}"
        [(value, is_given_out)] = self.run(query)
        return int(value if is_given_out else value - 1)


class PostgresTarget(_Postgres, Target):
    def begin(self) -> None:
        self._set_for_this_transaction()

    def drop_indexes(self, tables: Sequence[Table]) -> list[str]:
        """Foreign keys too: the server would keep a note of each row to check, until the end."""
        names = [f'"{table.name}"' for table in tables]
        foreign_keys = self.run(
            "SELECT conrelid::regclass::text, conname, pg_get_constraintdef(oid) FROM pg_constraint"
            " WHERE contype = 'f' AND conrelid = ANY(%s::regclass[]) ORDER BY oid",
            names,
        )
        for table, name, _ in foreign_keys:
            self.run(f'ALTER TABLE {table} DROP CONSTRAINT "{name}"')
        indexes = self.run(
            "SELECT indexrelid::regclass::text, pg_get_indexdef(indexrelid) FROM pg_index"
            " WHERE indrelid = ANY(%s::regclass[])"
            " AND indexrelid NOT IN (SELECT conindid FROM pg_constraint) ORDER BY indexrelid",
            names,
        )
        for name, _ in indexes:
            self.run(f"DROP INDEX {name}")
        return [
            *(statement for _, statement in indexes),
            *(f'ALTER TABLE {it} ADD CONSTRAINT "{name}" {key}' for it, name, key in foreign_keys),
        ]

    def write(self, table: Table, rows: Sequence[Row]) -> None:
        durations = [at for at, it in enumerate(table.columns) if it.type == "DurationField"]
        with (
            self.database.wrap_database_errors,
            self.database.connection.cursor() as cursor,
            cursor.copy(f'COPY "{table.name}" ({table.column_list}) FROM STDIN') as copy,
        ):
            for row in rows:
                copy.write_row(_with_intervals(row, durations) if durations else row)

    def set_last_id(self, table: Table, last: int) -> None:
        if last:
            self.run("SELECT setval(%s, %s)", self._sequence_of(table), last)

    def analyze(self) -> None:
        for name in sorted(self._relations(["r"])):
            self.run(f'ANALYZE "{name}"')

    def failure(self, error: Error) -> str:
        is_locked = getattr(error.__cause__, "sqlstate", None) == _LOCK_NOT_AVAILABLE
        return TARGET_IS_BUSY if is_locked else super().failure(error)


def _with_intervals(row: Row, places: Sequence[int]) -> Row:
    values = list(row)
    for at in places:
        if values[at] is not None:
            values[at] = timedelta(microseconds=int(values[at]))
    return tuple(values)
