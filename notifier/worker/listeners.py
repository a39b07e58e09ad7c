"""Runs this worker's listeners, and starts them again whenever they stop."""

import asyncio
import logging
import time
from collections.abc import Callable, Mapping
from concurrent.futures import ThreadPoolExecutor
from contextlib import suppress
from functools import partial
from typing import Self, TypeVar

from django.db import connections
from django.utils import timezone

from notifier.config import accounts, directory, store
from notifier.config.notifiers import ConfiguredNotifier
from notifier.database.backend import UNAVAILABLE, reconnecting
from notifier.database.wake import Wakeup
from notifier.delivery import listening, retry
from notifier.delivery.listening import CONNECTING, Condition
from notifier.delivery.queue import LEASE
from notifier.delivery.sender import shown
from notifier.intake import taps
from notifier.transports.network import Network
from notifier.transports.results import SendError
from notifier.transports.slack import Slack
from notifier.transports.telegram import Telegram
from notifier.validation.errors import Invalid

log = logging.getLogger(__name__)
T = TypeVar("T")

LOOK_SECONDS, RENEW_SECONDS = 1.0, 5.0
LOOK_PATIENCE = 10.0
# Telegram drops a tap that is not fetched within 150 s.
SHORTEST_PAUSE, LONGEST_PAUSE = 1.0, 30.0
# After this many connections in a row were soon lost, as they are to another program that polls
# the same bot, the next counts only once it has lasted.
MOST_DROPS, STEADY_SECONDS = 3, 60.0


class Listeners:
    def __init__(self, worker: str, network: Network) -> None:
        self._worker, self.network = worker, network
        self._lines: dict[str, _Line] = {}
        # A thread of their own, so that a tap never waits for a cycle of the queue.
        self._database = ThreadPoolExecutor(1, "listeners")
        self.wakeup = Wakeup()
        self._renewed: tuple[Mapping[str, Condition], float] = {}, 0.0
        self._held: set[str] = set()

    async def __aenter__(self) -> Self:
        self._task = asyncio.create_task(self._run())
        return self

    async def __aexit__(self, *_: object) -> None:
        tasks = [self._task, *(line.task for line in self._lines.values())]
        for task in tasks:
            task.cancel()
        await asyncio.wait(tasks)
        with suppress(SendError):
            await self.in_database(self._leave)
        self._database.shutdown()

    async def in_database(self, work: Callable[[], T]) -> T:
        try:
            loop = asyncio.get_running_loop()
            return await loop.run_in_executor(self._database, reconnecting()(work))
        except UNAVAILABLE:
            raise SendError("Tocsin's database cannot be used just now") from None

    async def _run(self) -> None:
        is_failing = False
        while True:
            try:
                await self._adjust(await self._look())
            except (SendError, TimeoutError):  # The worker's own loop reports on the database.
                if self._seconds_left() <= 0:
                    await self._adjust({})  # Another worker is about to take over.
            except Exception:
                if not is_failing:
                    log.exception("Listeners cannot be started")
                is_failing = True
            await self.wakeup.sleep(LOOK_SECONDS)

    def _seconds_left(self) -> float:
        """Until the lease would not outlast one more pause and one more look."""
        return self._renewed[1] + LEASE.total_seconds() - 2 * LOOK_SECONDS - time.monotonic()

    async def _look(self) -> dict[str, ConfiguredNotifier]:
        conditions = {name: line.condition for name, line in self._lines.items()}
        # A database that hangs must not keep a listener going past its lease.
        patience = max(self._seconds_left(), LOOK_SECONDS) if conditions else LOOK_PATIENCE
        async with asyncio.timeout(patience):
            return await self.in_database(partial(self._claim, conditions))

    def _claim(self, running: Mapping[str, Condition]) -> dict[str, ConfiguredNotifier]:
        """Writes only when something has changed, or a lease is free or due to be renewed."""
        wanted, (last, at), now = listening.wanted(store.current()), self._renewed, timezone.now()
        conditions = {name: running.get(name, CONNECTING) for name in wanted}
        started = time.monotonic()
        is_due = self._held and started - at >= RENEW_SECONDS
        if conditions != last or is_due or listening.is_any_free(wanted.keys() - self._held, now):
            self._held = listening.hold(self._worker, conditions, now)
            self._renewed = conditions, started
        return {name: wanted[name] for name in self._held}

    async def _adjust(self, held: dict[str, ConfiguredNotifier]) -> None:
        for name, line in list(self._lines.items()):
            if name not in held or _settings_of(held[name]) != line.settings:
                line.task.cancel()
                await asyncio.wait([self._lines.pop(name).task])
        for name in held.keys() - self._lines.keys():
            self._lines[name] = _Line(held[name], self)

    def _leave(self) -> None:
        try:
            if self._held:
                listening.release(self._worker, keep=[])
        finally:
            connections.close_all()


def _settings_of(notifier: ConfiguredNotifier) -> tuple[int, tuple[str, ...]]:
    """With its secrets, since one in a file changes with no edit."""
    with suppress(Invalid):
        return notifier.item.version, notifier.open().secrets
    return notifier.item.version, ()


class _Line:
    """One listener, and the switchboard that it talks to."""

    def __init__(self, notifier: ConfiguredNotifier, owner: Listeners) -> None:
        self.notifier, self.condition, self._owner = notifier, CONNECTING, owner
        self.settings = _settings_of(notifier)
        self._pause, self._drops = SHORTEST_PAUSE, 0
        self._steadying: asyncio.TimerHandle | None = None
        self.task = asyncio.create_task(self._run())

    def connected(self, bot: str = "") -> None:
        if self._steadying is None:
            loop = asyncio.get_running_loop()
            self._steadying = loop.call_later(STEADY_SECONDS, self._has_lasted, bot)
        if self._drops < MOST_DROPS:
            self._pause = SHORTEST_PAUSE
            self._report(Condition("", bot))

    def _has_lasted(self, bot: str) -> None:
        self._drops = 0
        self.connected(bot)

    async def telegram_tap(self, button: str, account: str) -> str:
        def tap() -> str:
            people = accounts.owners_of(store.current(), Telegram.type, account)
            return taps.tap(button, people, Telegram.label)

        return await self._answer(tap)

    async def telegram_start(self, code: str, account: str) -> str:
        return await self._answer(partial(accounts.link_telegram, code, account))

    async def slack_addresses(self) -> Mapping[str, list[str]]:
        def read() -> dict[str, list[str]]:
            config, people = store.current(), directory.current().people
            return {
                name: accounts.addresses_of(config, it, Slack.type) for name, it in people.items()
            }

        return await self._owner.in_database(read)

    async def slack_tap(self, button: str, people: list[str]) -> str:
        return await self._answer(partial(taps.tap, button, people, Slack.label))

    async def _answer(self, work: Callable[[], str]) -> str:
        """One that raises is answered too, or it would come again and stop all behind it."""
        try:
            return await self._owner.in_database(work)
        except SendError:
            raise
        except Exception:
            log.exception("A tap at %s could not be handled", self.notifier.id)
            return "Nothing was changed, because of a fault in Tocsin. Use its dashboard."

    async def _run(self) -> None:
        while True:
            started = time.monotonic()
            if error := await self._listen():
                pause = retry.pause_for(error.retry_after) or self._pause
                self._pause = min(2 * self._pause, LONGEST_PAUSE)
                self._report(Condition(str(error)))
            else:
                pause = SHORTEST_PAUSE - (time.monotonic() - started)
            await asyncio.sleep(pause)

    async def _listen(self) -> SendError | None:
        secrets = tuple[str, ...]()
        try:
            transport, secrets = self.notifier.open()
            await transport.listen(self._owner.network.through(transport.egress), self)
        except SendError as error:
            return SendError(shown(str(error), secrets), retry_after=error.retry_after)
        except Invalid as invalid:
            return SendError(str(invalid))
        except TimeoutError:
            return SendError("the provider stopped answering")
        except Exception as fault:  # Only its type: a library's words may hold the token.
            return SendError(f"the connection failed ({type(fault).__name__})")
        finally:
            if self._steadying:
                self._steadying.cancel()
                self._steadying, self._drops = None, self._drops + 1
        return None

    def _report(self, condition: Condition) -> None:
        if condition == self.condition:
            return
        if condition.error:
            log.warning("Taps at %s are not heard: %s", self.notifier.id, condition.error)
        else:
            log.info("Listening for taps at %s", self.notifier.id)
        self.condition = condition
        self._owner.wakeup.set()
