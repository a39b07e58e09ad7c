"""One thread that commits whatever requests are waiting, together.

A commit waits for the disk. Shared by all who arrived during the last one, that wait is paid
once, and no request is answered before it is over. A long request goes a piece at a time, each
from the back of the queue.
"""

import asyncio
import logging
import threading
import time
from collections import deque
from collections.abc import Iterator
from contextlib import suppress
from dataclasses import dataclass, field
from datetime import datetime
from typing import NamedTuple

from django.db import connection
from django.utils import timezone

from notifier.config import store
from notifier.database.backend import UNAVAILABLE, reconnecting
from notifier.engine.uptime import LOST_AFTER
from notifier.intake.accept import Outcome, Submission, accept
from notifier.intake.senders import SenderLog
from notifier.models import Token
from notifier.models.token import NotAllowed
from notifier.sources import SOURCES
from notifier.sources.base import Batch, Payload
from notifier.sources.native import MOST_WARNINGS
from notifier.validation import limits
from notifier.validation.errors import Invalid

log = logging.getLogger(__name__)

WAITING_REQUESTS = 2_000
WAITING_BYTES = 64 * limits.MB
# Large requests that wait never keep out one as small as this.
SMALL_BYTES = 16 * 1024
# Keeps one transaction short, so that the worker and the dashboard get their turn.
GROUP_BYTES = 128 * 1024
LINGER_SECONDS, LONGEST_LINGER = 0.001, 0.015


class Overloaded(Exception):
    """Nothing was stored. The same request may succeed shortly."""


class Stored(NamedTuple):
    batch: Batch
    outcome: Outcome


@dataclass(eq=False, slots=True)
class _Request:
    secret: str
    source: str
    payload: Payload
    answer: asyncio.Future[Stored]
    received_at: datetime = field(default_factory=timezone.now)
    result: Stored | Exception | None = None
    # For a long one: its pieces that are still to be read, and what became of those before.
    rest: Iterator[Batch] | None = None
    next_piece: Batch | None = None
    so_far: Stored | None = None

    @property
    def sender(self) -> tuple[str, str]:
        return self.secret, self.source

    def note(self, batch: Batch, outcome: Outcome) -> None:
        """Gives it its result, unless another piece follows."""
        if self.so_far is None:
            self.so_far = Stored(batch, outcome)
        else:
            self.so_far.batch.refused.extend(batch.refused)
            self.so_far.outcome.events.extend(outcome.events)
            self.so_far.outcome.warnings.extend(outcome.warnings)
            del self.so_far.outcome.warnings[MOST_WARNINGS:]
        self.next_piece = next(self.rest, None) if self.rest else None
        self.result = None if self.next_piece else self.so_far


class _Ready(NamedTuple):
    request: _Request
    batch: Batch
    token: Token


class Writer:
    def __init__(self) -> None:
        self._waiting: deque[_Request] = deque()
        # Of all the requests that have no answer yet.
        self._open_count = self._open_bytes = 0
        # By the sender of a long request, its later ones, which must not overtake it.
        self._behind: dict[tuple[str, str], list[_Request]] = {}
        # How many requests were under way during the last commit.
        self._concurrency = self._last_size = 0
        self._changed = threading.Condition()
        self._thread: threading.Thread | None = None
        self._senders = SenderLog()
        self._busy_since: float | None = None

    def submit(self, secret: str, source: str, payload: Payload) -> asyncio.Future[Stored]:
        """The future may raise `NotAllowed`, `Invalid` or `Overloaded`."""
        request = _Request(secret, source, payload, asyncio.get_running_loop().create_future())
        with self._changed:
            is_full = self._open_bytes >= WAITING_BYTES and len(payload.body) > SMALL_BYTES
            if is_full or self._open_count >= WAITING_REQUESTS:
                raise Overloaded("too many events are waiting")
            self._waiting.append(request)
            self._open_count += 1
            self._open_bytes += len(payload.body)
            if len(self._waiting) in (1, self._concurrency):
                self._changed.notify()
            if self._thread is None:
                self._thread = threading.Thread(target=self._run, name="intake", daemon=True)
                self._thread.start()
        return request.answer

    def is_stuck(self) -> bool:
        """Whether one commit has taken so long that senders will have given up."""
        since = self._busy_since
        return since is not None and time.monotonic() - since > LOST_AFTER.total_seconds()

    def stop(self) -> None:
        """Returns once all that was submitted has its answer."""
        with self._changed:
            thread, self._thread = self._thread, None
            self._changed.notify()
        if thread:
            thread.join()
        self._senders = SenderLog()

    def _run(self) -> None:
        while group := self._next_group():
            self._busy_since = time.monotonic()
            try:
                self._commit(self._read(group))
            except Exception as error:
                self._fail(group, error)
            self._busy_since = None
            self._finish(group)
        connection.close()

    def _finish(self, group: list[_Request]) -> None:
        done = [request for request in group if request.result]
        with self._changed:
            self._waiting.extend(it for it in group if it.next_piece and not it.result)
            for request in done:
                self._open_count -= 1
                self._open_bytes -= len(request.payload.body)
                if request.rest:
                    self._waiting.extendleft(reversed(self._behind.pop(request.sender)))
        _answer(done)

    def _next_group(self) -> list[_Request]:
        with self._changed:
            self._concurrency = self._last_size + len(self._waiting)
            self._changed.wait_for(lambda: self._waiting or self._thread is None)
            # Senders that were just answered are about to send again. A lone one never waits.
            if self._concurrency > 2 and self._open_bytes < GROUP_BYTES / 16:
                linger = min(LINGER_SECONDS * self._concurrency, LONGEST_LINGER)
                self._changed.wait_for(lambda: len(self._waiting) >= self._concurrency, linger)
            group, size = list[_Request](), 0
            while self._waiting and size < GROUP_BYTES:
                if group and self._waiting[0].next_piece:
                    break  # These would wait for its commit as well.
                group.append(self._waiting.popleft())
                size += len(group[-1].payload.body)
            self._last_size = len(group)
            return group

    def _read(self, requests: list[_Request]) -> list[_Ready]:
        """Takes those out of `requests` that have to wait behind a long one."""
        try:
            with reconnecting():
                config = store.current()
        except UNAVAILABLE:  # The database may have restarted while this thread was idle.
            config = store.current()
        tokens = Token.find_all(request.secret for request in requests)
        ready = []
        for request in list(requests):
            if self._behind and not request.rest and request.sender in self._behind:
                self._behind[request.sender].append(request)
                requests.remove(request)
                continue
            try:
                token = Token.require(tokens.get(request.secret), Token.Scope.SEND)
                payload = request.payload._replace(token_id=token.id, token_name=token.name)
                read = SOURCES[request.source]
                batch = request.next_piece or read(payload, config.engine, request.received_at)
            except Exception as error:
                if isinstance(error, Invalid | NotAllowed):
                    self._senders.refused(request.source, str(error))
                self._fail([request], error)
                continue
            ready.append(_Ready(request, batch, token))
            if batch.rest:
                request.rest, self._behind[request.sender] = batch.rest, []
            if batch.refused:
                self._senders.refused(request.source, str(Invalid(batch.refused[:10])))
        for source, name in {it.request.source: it.token.name for it in ready}.items():
            self._senders.heard(source, name)
        for token in tokens.values():
            token.note_use()
        return ready

    def _commit(self, group: list[_Ready]) -> None:
        if not group:
            return
        try:
            results = accept([Submission(each.batch, each.token) for each in group])
        except UNAVAILABLE:
            raise
        except Exception as error:
            if len(group) == 1:
                self._fail([group[0].request], error)
            else:  # One request's fault must not cost the others their events.
                for each in group:
                    self._commit([each])
            return
        for each, outcome in zip(group, results, strict=True):
            each.request.note(each.batch, outcome)
        for each, outcome in zip(group, results, strict=True):
            if outcome.warnings:
                self._senders.warned(each.request.source, outcome.warnings[0])

    def _fail(self, requests: list[_Request], error: Exception) -> None:
        if isinstance(error, UNAVAILABLE):
            log.warning("Events are refused, because the database cannot be written: %s", error)
            connection.close()
            error = Overloaded("the database cannot be written just now")
            with self._changed:  # Or each group of them would wait out the same time-out.
                waiting = list(self._waiting)
                self._waiting.clear()
            self._fail(waiting, error)
            self._finish(waiting)
        for request in requests:
            request.result = request.result or error


def _answer(requests: list[_Request]) -> None:
    """Wakes each event loop once for all of them: a wake-up costs as much as a request."""
    by_loop: dict[asyncio.AbstractEventLoop, list[_Request]] = {}
    for request in requests:
        by_loop.setdefault(request.answer.get_loop(), []).append(request)
    for loop, own in by_loop.items():
        with suppress(RuntimeError):  # It has been closed.
            loop.call_soon_threadsafe(_settle, own)


def _settle(requests: list[_Request]) -> None:
    for request in requests:
        if request.answer.done():
            continue  # Its sender went away.
        if isinstance(request.result, Stored):
            request.answer.set_result(request.result)
        else:
            request.answer.set_exception(request.result or Overloaded("it was not read"))
