"""Sends the edits of first messages, beside the worker's own sending."""

import asyncio
import logging
from collections.abc import Awaitable, Callable
from functools import partial
from typing import Any

from notifier.config import store
from notifier.database.backend import UNAVAILABLE
from notifier.delivery import editing
from notifier.delivery.editing import Edit
from notifier.delivery.sender import Deadlines, attempt
from notifier.transports.network import Network

log = logging.getLogger(__name__)


class Editor:
    def __init__(
        self,
        network: Network,
        deadlines: Deadlines,
        in_database: Callable[[Callable[[], Any]], Awaitable[Any]],
    ) -> None:
        self._network, self._deadlines, self._in_database = network, deadlines, in_database
        self._in_flight: dict[str, asyncio.Task[None]] = {}
        self._is_failing = False

    @property
    def lanes(self) -> set[str]:
        return set(self._in_flight)

    def claim(self, busy: set[str]) -> list[Edit]:
        """In the database's thread. A fault here must not keep any message from going."""
        try:
            config = store.current()
            edits = editing.claim(config, busy) if config.editing else []
        except UNAVAILABLE:
            return []
        except Exception:
            if not self._is_failing:
                log.exception("First messages cannot be edited")
            self._is_failing = True
            return []
        self._is_failing = False
        return edits

    def start(self, edits: list[Edit]) -> None:
        for edit in edits:
            self._in_flight[edit.job.first.lane] = asyncio.create_task(self._send(edit))

    async def finish(self) -> None:
        await asyncio.gather(*self._in_flight.values())

    async def _send(self, edit: Edit) -> None:
        job = edit.job
        try:
            result = await attempt(
                job.notifier, job.first.target, job.message, self._network, self._deadlines
            )
            await self._in_database(partial(editing.settle, edit, result))
        except UNAVAILABLE:
            log.warning("An edit could not be written down, and will be made again")
        finally:
            del self._in_flight[job.first.lane]
