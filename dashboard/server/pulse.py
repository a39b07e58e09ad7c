"""Notes each second that this `serve` takes events, so that its downtime is known afterwards."""

import asyncio
import logging
import socket
from concurrent.futures import ThreadPoolExecutor
from functools import partial

from django.conf import settings

from notifier.database.backend import UNAVAILABLE, reconnecting
from notifier.engine.uptime import PULSE
from notifier.intake import uptime
from notifier.intake.writer import Writer

log = logging.getLogger(__name__)


class Pulse:
    """It runs on the server's own event loop, so it stops if that does."""

    def __init__(self, writer: Writer) -> None:
        self._writer = writer
        # Several on one host count as one. The folder tells apart hosts that share a name.
        self._host = f"{socket.gethostname()}:{settings.TOCSIN_DATA_DIR}"
        self._database = ThreadPoolExecutor(1, "pulse")
        self._task: asyncio.Task[None] | None = None

    def start(self) -> None:
        self._task = asyncio.get_event_loop().create_task(self._run())

    async def _run(self) -> None:
        loop, is_first = asyncio.get_running_loop(), True
        while True:
            try:
                if self._writer.is_stuck():
                    is_first = True
                else:
                    pulse = reconnecting()(partial(uptime.pulse, self._host, is_first=is_first))
                    await loop.run_in_executor(self._database, pulse)
                    is_first = False
            except UNAVAILABLE:
                is_first = True  # No event is taken either, so even a short gap is real.
            except Exception:
                log.exception("The pulse could not be written")
            await asyncio.sleep(PULSE.total_seconds())
