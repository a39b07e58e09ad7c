"""Hints between processes that say "look at the database now".

A hint carries nothing and may be lost, so every listener also looks on a timer. On PostgreSQL
hints are LISTEN/NOTIFY; on SQLite, a named pipe per listener beside the database file.

LISTEN does not work behind a pooler. A listener there has a pipe in the data folder, for the
processes of its own host, and watches the newest row for the others.
"""

import asyncio
import errno
import logging
import os
import secrets
from collections.abc import AsyncIterator, Coroutine
from contextlib import AbstractAsyncContextManager, asynccontextmanager, suppress
from enum import StrEnum
from pathlib import Path
from typing import TYPE_CHECKING

from django.conf import settings
from django.db import connection, transaction

from notifier.database.backend import is_pooled, is_postgres

if TYPE_CHECKING:
    from psycopg import AsyncConnection

log = logging.getLogger(__name__)


class Topic(StrEnum):
    BELL = "tocsin_bell"
    QUEUE = "tocsin_queue"


WATCH_SECONDS = 0.1
# Each reads one end of an index. What changes neither is left to the listener's own timer.
_NEWEST = {
    Topic.BELL: "SELECT max(changed_at)::text FROM notifier_notification",
    Topic.QUEUE: "SELECT max(id) FROM notifier_delivery",
}


def announce(topic: Topic) -> None:
    """Wakes the topic's listeners once the current transaction has committed."""
    if is_postgres():
        with connection.cursor() as cursor:
            cursor.execute(f"NOTIFY {topic}")
    if not is_postgres() or is_pooled():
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


def listening(topic: Topic, wakeup: Wakeup) -> AbstractAsyncContextManager[None]:
    listen = _listen_to_postgres if is_postgres() else _listen_to_pipe
    return _running(listen(topic, wakeup))


@asynccontextmanager
async def _running(work: Coroutine[None, None, None]) -> AsyncIterator[None]:
    task = asyncio.create_task(work)
    try:
        yield
    finally:
        task.cancel()
        await asyncio.wait([task])


def _pipe_folder() -> Path:
    if is_postgres():
        return Path(settings.TOCSIN_DATA_DIR, "wake")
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
        log.warning("No named pipe can be made, so news will lag by seconds: %s", error)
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

    from notifier.database.postgresql.session import set_up_if_direct

    parameters = connection.get_connection_params()
    del parameters["cursor_factory"]
    while True:
        with suppress(psycopg.Error):
            async with await psycopg.AsyncConnection.connect(autocommit=True, **parameters) as link:
                is_direct = (await link.execute(set_up_if_direct(link))).rowcount
                await (_be_notified if is_direct else _watch)(link, topic, wakeup)
        await asyncio.sleep(1)


async def _be_notified(link: "AsyncConnection", topic: Topic, wakeup: Wakeup) -> None:
    await link.execute(f"LISTEN {topic}")
    wakeup.set()  # For whatever was announced while nobody listened.
    async for _ in link.notifies():
        wakeup.set()


async def _watch(link: "AsyncConnection", topic: Topic, wakeup: Wakeup) -> None:
    seen = None
    async with _running(_listen_to_pipe(topic, wakeup)), link.cursor() as cursor:
        while True:
            await cursor.execute(_NEWEST[topic])
            if (newest := await cursor.fetchone()) != seen:
                seen = newest
                wakeup.set()
            await asyncio.sleep(WATCH_SECONDS)
