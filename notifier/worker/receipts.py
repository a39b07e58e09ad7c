"""Asks Pushover whether its emergencies have been acknowledged, and ends needless ones."""

import asyncio
import logging
from collections.abc import Awaitable, Callable
from datetime import datetime, timedelta
from functools import partial
from itertools import takewhile
from typing import Any

from django.utils import timezone

from notifier.database.backend import UNAVAILABLE
from notifier.delivery import emergencies
from notifier.delivery.emergencies import Question
from notifier.delivery.sender import ATTEMPT_SECONDS
from notifier.transports.network import Network
from notifier.transports.pushover import Pushover, Ringing
from notifier.transports.results import SendError
from notifier.validation.errors import Invalid

log = logging.getLogger(__name__)

LOOK_EVERY = timedelta(seconds=1)


class Receipts:
    def __init__(
        self, network: Network, in_database: Callable[[Callable[[], Any]], Awaitable[Any]]
    ) -> None:
        self._network, self._in_database = network, in_database
        self._task: asyncio.Task[None] | None = None
        self._looked_at: datetime | None = None
        self._is_failing = False

    def look(self) -> None:
        now = timezone.now()
        is_soon = self._looked_at and timedelta(0) <= now - self._looked_at < LOOK_EVERY
        if not is_soon and (self._task is None or self._task.done()):
            self._looked_at, self._task = now, asyncio.create_task(self._ask_all(now))

    async def finish(self) -> None:
        if self._task:
            await self._task

    async def _ask_all(self, now: datetime) -> None:
        """A fault here must not keep any message from going."""
        try:
            questions = await self._in_database(partial(emergencies.claim, now))
            # One deadline for all, so that a worker that is stopping need not wait for each.
            loop = asyncio.get_running_loop()
            deadline = loop.time() + ATTEMPT_SECONDS
            for question in takewhile(lambda _: loop.time() < deadline, questions):
                if ringing := await self._ask(question, deadline):
                    await self._in_database(partial(emergencies.settle, question.record, ringing))
        except UNAVAILABLE:
            return
        except Exception:
            if not self._is_failing:
                log.exception("Pushover's receipts cannot be followed")
            self._is_failing = True

    async def _ask(self, question: Question, deadline: float) -> Ringing | None:
        """None if it was refused. It is then asked again only when its claim runs out."""
        receipt = question.record.receipt
        try:
            pushover = question.notifier.open().transport
            assert isinstance(pushover, Pushover)
            network = self._network.through(pushover.egress)
            async with asyncio.timeout_at(deadline):
                ringing = Ringing("", is_over=False)
                # One that has been replaced may have been acknowledged just before.
                if not question.is_needless:
                    ringing = await pushover.ask_about(receipt, network)
                if ringing.is_over or not (question.is_needless or question.record.is_replaced):
                    return ringing
                await pushover.cancel(receipt, network)
                return Ringing("", is_over=True)
        except SendError as error:
            # A refusal may be a proxy's, or that of a token which is about to be mended.
            may_ring = error.status != 404 and timezone.now() < question.record.expires_at
            return None if error.permanent and may_ring else Ringing("", is_over=error.permanent)
        except (Invalid, TimeoutError):
            return Ringing("", is_over=False)
