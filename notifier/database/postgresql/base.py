from typing import Any
from weakref import WeakSet

from django.core.exceptions import ImproperlyConfigured
from django.db.backends.postgresql import base
from django.db.backends.utils import CursorWrapper
from psycopg import Connection

from notifier.database.postgresql import session

_pooled: WeakSet[Connection] = WeakSet()


class DatabaseWrapper(base.DatabaseWrapper):
    """Behind a pooler, each transaction may get another session. So nothing is kept in one.

    The exception is the time zone, which a pooler carries from one to the next.
    """

    @property
    def is_pooled(self) -> bool:
        self.ensure_connection()
        return self.connection in _pooled

    def get_new_connection(self, conn_params: dict[str, Any]) -> Connection:
        opened: Connection = super().get_new_connection(conn_params)
        if opened in _pooled and "assume_role" in self.settings_dict["OPTIONS"]:
            opened.close()
            raise ImproperlyConfigured(
                "`assume_role` cannot work behind a pooler: take it out of the database's URL, "
                "and log in as the role that owns the tables"
            )
        return opened

    def _configure_role(self, connection: Connection) -> bool:
        return connection not in _pooled and super()._configure_role(connection)  # type: ignore[misc]

    def _configure_connection(self, connection: Connection) -> bool:
        if not connection.execute(session.set_up_if_direct(connection)).fetchone():
            _pooled.add(connection)
        super()._configure_connection(connection)  # type: ignore[misc]
        return True

    def _start_transaction_under_autocommit(self) -> None:
        if self.connection not in _pooled:
            self._set_autocommit(False)  # type: ignore[attr-defined]
            return
        with self.wrap_database_errors:
            self.connection.execute(session.BEGIN_POOLED)

    def chunked_cursor(self) -> CursorWrapper:
        if self.is_pooled and not self.in_atomic_block:
            return self.cursor()
        return super().chunked_cursor()

    def create_cursor(self, name: str | None = None) -> Any:
        if name and self.connection in _pooled:  # Django's own would outlast the transaction.
            return base.ServerSideCursor(self.connection, name, scrollable=False)  # type: ignore[call-arg]
        return super().create_cursor(name)
