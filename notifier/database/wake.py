"""Hints between processes that say "look at the database now".

A hint carries nothing and may be lost, so every listener also looks on a timer. On PostgreSQL
hints are LISTEN/NOTIFY; on SQLite, a named pipe per listener beside the database file.
"""

import asyncio
import errno
import logging
import os
import secrets
from collections.abc import AsyncIterator
from contextlib import asynccontextmanager, suppress
from enum import StrEnum
from pathlib import Path

from django.db import connection, transaction

from notifier.database.backend import is_postgres

log = logging.getLogger(__name__)


class Topic(StrEnum):
    BELL = "tocsin_bell"
    QUEUE = "tocsin_queue"


def announce(topic: Topic) -> None:
    """Wakes the topic's listeners once the current transaction has committed."""
    if is_postgres():
        with connection.cursor() as cursor:
            cursor.execute(f"NOTIFY {topic}")
    else:
        transaction.on_commit(lambda: _write_to_pipes(topic))


class Wakeup(asyncio.Event):
    _is_coming = False

    def set_soon(self, seconds: float) -> None:
        """Once, for all who ask meanwhile."""
        if not self._is_coming:
            self._is_coming = True
            asyncio.get_running_loop().call_later(seconds, self._set_now)

    def _set_now(self) -> None:
        self._is_coming = False
        self.set()

    async def sleep(self, seconds: float) -> None:
        """Returns when it is set, or the time is up."""
        with suppress(TimeoutError):
            async with asyncio.timeout(seconds):
                await self.wait()
        self.clear()


@asynccontextmanager
async def listening(topic: Topic, wakeup: Wakeup) -> AsyncIterator[None]:
    listen = _listen_to_postgres if is_postgres() else _listen_to_pipe
    task = asyncio.create_task(listen(topic, wakeup))
    try:
        yield
    finally:
        task.cancel()
        await asyncio.wait([task])


def _pipe_folder() -> Path:
    return Path(f"{connection.settings_dict['NAME']}-wake")


def _write_to_pipes(topic: Topic) -> None:
    with suppress(OSError):
        for pipe in (it for it in os.scandir(_pipe_folder()) if it.name.startswith(topic)):
            try:
                with open(os.open(pipe, os.O_WRONLY | os.O_NONBLOCK), "wb", buffering=0) as file:
                    file.write(b".")
            except OSError as error:
                if error.errno == errno.ENXIO:  # Its reader was killed.
                    Path(pipe).unlink(missing_ok=True)


async def _listen_to_pipe(topic: Topic, wakeup: Wakeup) -> None:
    name = secrets.token_hex(8)
    draft, pipe = _pipe_folder() / name, _pipe_folder() / f"{topic}.{name}"
    try:
        pipe.parent.mkdir(exist_ok=True)
        os.mkfifo(draft, 0o600)
        # Opened before it gets its name, or a writer would take it for a dead one.
        # Opened for writing too, or it would read as ended whenever a writer left.
        descriptor = os.open(draft, os.O_RDWR | os.O_NONBLOCK)
        draft.rename(pipe)
    except OSError as error:
        log.warning("No named pipes beside the database, so news will lag by seconds: %s", error)
        return

    def drain() -> None:
        os.read(descriptor, 65536)
        wakeup.set()

    loop = asyncio.get_running_loop()
    loop.add_reader(descriptor, drain)
    wakeup.set()
    try:
        await loop.create_future()
    finally:
        loop.remove_reader(descriptor)
        pipe.unlink(missing_ok=True)
        os.close(descriptor)


async def _listen_to_postgres(topic: Topic, wakeup: Wakeup) -> None:
    import psycopg

    parameters = connection.get_connection_params()
    del parameters["cursor_factory"]
    while True:
        with suppress(psycopg.Error):
            async with await psycopg.AsyncConnection.connect(autocommit=True, **parameters) as link:
                await link.execute(f"LISTEN {topic}")
                wakeup.set()  # For whatever was announced while nobody listened.
                async for _ in link.notifies():
                    wakeup.set()
        await asyncio.sleep(1)
