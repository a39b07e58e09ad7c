"""Which tables an installation has, going by the migrations that it has been through."""

from collections.abc import Collection
from dataclasses import dataclass
from typing import Any

from django.db import connection
from django.db.migrations.executor import MigrationExecutor
from django.db.migrations.loader import MigrationLoader
from django.db.migrations.recorder import MigrationRecorder
from django.db.models import Model

# The app, and the migration's name.
MigrationKey = tuple[str, str]
# In the form that SQLite stores: times and JSON as text, truth and durations as whole numbers.
Row = tuple[Any, ...]


@dataclass(frozen=True)
class Column:
    name: str
    # Django's, such as `JSONField`.
    type: str


@dataclass(frozen=True)
class Table:
    name: str
    # The primary key comes first.
    columns: tuple[Column, ...]

    @classmethod
    def of(cls, model: type[Model]) -> "Table":
        fields = sorted(model._meta.local_concrete_fields, key=lambda it: not it.primary_key)
        columns = (Column(str(field.column), field.get_internal_type()) for field in fields)
        return cls(model._meta.db_table, tuple(columns))

    @property
    def key(self) -> str:
        return self.columns[0].name

    @property
    def has_sequence(self) -> bool:
        return self.columns[0].type.endswith("AutoField")

    @property
    def column_list(self) -> str:
        return ", ".join(f'"{column.name}"' for column in self.columns)

    def row_name(self, key: object) -> str:
        """A key that is no number may be a secret, as a session's is."""
        which = f"is {key}" if isinstance(key, int) else f"starts with {str(key)[:6]}"
        return f"the row of {self.name} whose {self.key} {which}"


class Schema:
    """That of an earlier release is copied as it is, and is migrated when Tocsin first starts."""

    def __init__(self, applied: Collection[MigrationKey]) -> None:
        loader = MigrationLoader(None)
        known = loader.graph.nodes.keys()
        self._applied = {key for key in applied if key[0] in loader.migrated_apps}
        self.is_newer = bool(self._applied - known)
        self.is_older = bool(known - self._applied)

    def create(self) -> list[Table]:
        """In the default database. Not by `migrate`, which would add permissions with new ids."""
        executor = MigrationExecutor(connection)
        plan = executor.migration_plan(executor.loader.graph.leaf_nodes(), clean_start=True)
        plan = [step for step in plan if (step[0].app_label, step[0].name) in self._applied]
        state = executor.migrate(None, plan)
        models: list[Any] = [MigrationRecorder.Migration]
        models += state.apps.get_models(include_auto_created=True)
        return [Table.of(it) for it in models if it._meta.managed and not it._meta.proxy]
