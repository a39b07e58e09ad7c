import sqlite3
import time

from django.db.backends.sqlite3 import base

POLL_SECONDS = 0.0003


class DatabaseWrapper(base.DatabaseWrapper):
    """Takes the write lock as soon as it is free.

    SQLite's own waiting naps for longer and longer, up to 100 ms. Two busy processes then spend
    most of their time asleep beside a lock that nobody holds.
    """

    def _start_transaction_under_autocommit(self) -> None:
        timeout, started = self.settings_dict["OPTIONS"]["timeout"], time.monotonic()
        with self.wrap_database_errors:
            self.connection.execute("PRAGMA busy_timeout = 0")
            try:
                while not self._begin(may_wait=(waited := time.monotonic() - started) < timeout):
                    time.sleep(POLL_SECONDS + waited / 100)
            finally:
                self.connection.execute(f"PRAGMA busy_timeout = {timeout * 1000}")

    def _begin(self, *, may_wait: bool) -> bool:
        try:
            # A deferred transaction that later writes would fail at once instead of waiting.
            self.connection.execute("BEGIN IMMEDIATE")
        except sqlite3.OperationalError as error:
            if may_wait and error.sqlite_errorcode & 0xFF == sqlite3.SQLITE_BUSY:
                return False
            raise
        return True
