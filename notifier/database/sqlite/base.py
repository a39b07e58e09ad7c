import fcntl
import os
import sqlite3
import time
import weakref
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

from django.db.backends.sqlite3 import base

POLL_SECONDS = 0.0003
# Enough to spare a burst its checkpoints.
CHECKPOINT_PAGES = 6_000


class DatabaseWrapper(base.DatabaseWrapper):
    """Takes the write lock as soon as it is free, and checkpoints only where that is safe.

    SQLite's own waiting naps for longer and longer, up to 100 ms. Two busy processes then spend
    most of their time asleep beside a lock that nobody holds.

    Before 3.51.3, a checkpoint that starts on a log which another has just copied whole can lose
    a commit that resets the log meanwhile ("the WAL-reset bug", sqlite.org/wal.html). Here only
    one connection at a time may checkpoint, and it has that turn from before its own commit. Its
    checkpoint so starts on pages that nobody has copied, and such a log cannot be reset.
    """

    # The database's folder, opened to be locked.
    _turn: int
    # Set by `deferred.atomic`.
    defers_lock = False

    def get_new_connection(self, conn_params: dict[str, Any]) -> sqlite3.Connection:
        opened: sqlite3.Connection = super().get_new_connection(conn_params)
        opened.execute("PRAGMA wal_autocheckpoint = 0")
        self._turn = os.open(Path(self.settings_dict["NAME"]).parent, os.O_RDONLY)
        self._close_turn = weakref.finalize(self, os.close, self._turn)
        return opened

    def _close(self) -> None:
        if self.connection is not None:
            self._close_turn()
        super()._close()  # type: ignore[misc]

    def _commit(self) -> None:
        if self.connection is not None:
            with self.wrap_database_errors, self._checkpointing():
                self.connection.commit()

    @contextmanager
    def _checkpointing(self) -> Iterator[None]:
        try:
            fcntl.flock(self._turn, fcntl.LOCK_EX | fcntl.LOCK_NB)
        except BlockingIOError:
            yield
            return
        try:
            self.connection.execute(f"PRAGMA wal_autocheckpoint = {CHECKPOINT_PAGES}")
            yield
        finally:
            fcntl.flock(self._turn, fcntl.LOCK_UN)
            self.connection.execute("PRAGMA wal_autocheckpoint = 0")

    def _start_transaction_under_autocommit(self) -> None:
        if self.defers_lock:
            with self.wrap_database_errors:
                self.connection.execute("BEGIN DEFERRED")
            return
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
