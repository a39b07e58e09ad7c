"""A `logging.Handler` that turns records into events, and never blocks or raises."""

from __future__ import annotations

import logging
import os
import sys
import threading
import time
from collections import deque
from collections.abc import Mapping
from contextlib import suppress
from datetime import datetime, timezone
from typing import Any

from tocsin.client import Client, Event, TocsinError

BATCH = 50
MESSAGE_CHARS = 10_000
LONGEST_WAIT = 30.0


class Handler(logging.Handler):
    """A thread sends. While the server is away, the newest `capacity` records wait in memory."""

    def __init__(
        self,
        client: Client | None = None,
        level: int = logging.ERROR,
        *,
        kind: str = "monitor.message",
        task: str = "",
        labels: Mapping[str, str] | None = None,
        capacity: int = 1_000,
    ) -> None:
        """With no `task`, each event's is its logger's name."""
        super().__init__(level)
        self._client, self._kind, self._task = client or Client(), kind, task
        self._labels, self._capacity = dict(labels or {}), capacity
        self.dropped = self._pid = 0
        self._is_closed = False

    def emit(self, record: logging.LogRecord) -> None:
        # A handler that raised, or logged, would take the program's own error with it.
        with suppress(Exception):
            event = self._event(record)
            if self._pid != os.getpid():
                self._start()
            with self._changed:
                self.dropped += len(self._waiting) == self._capacity
                self._waiting.append(event)
                self._changed.notify_all()

    def flush(self, timeout: float = 2.0) -> None:
        """Waits for what is queued, but not for a server that is away."""
        if self._pid == os.getpid():
            with self._changed:
                self._changed.wait_for(
                    lambda: self._is_failing or not (self._waiting or self._sending), timeout
                )

    def close(self) -> None:
        self.flush()
        self._is_closed = True
        if self._pid == os.getpid():
            with self._changed:
                self._changed.notify_all()
        super().close()

    def _start(self) -> None:
        """Also after a fork, which copies the queue and not the thread."""
        self._changed = threading.Condition()
        self._waiting: deque[Event] = deque(maxlen=self._capacity)
        self._sending: list[Event] = []
        self._is_failing, self._pid = False, os.getpid()
        threading.Thread(target=self._run, name="tocsin", daemon=True).start()

    def _event(self, record: logging.LogRecord) -> Event:
        levels: dict[int, Any] = {50: "critical", 40: "error", 30: "warning"}
        title, text = record.getMessage().partition("\n")[0], self.format(record)
        task = self._task or record.name
        return {
            "kind": self._kind,
            "task": task,
            "severity": next((name for at, name in levels.items() if record.levelno >= at), "info"),
            "title": title[:1000],
            "message": "" if text == title else text[-MESSAGE_CHARS:],
            "labels": self._labels,
            "data": {"logger": record.name, "file": record.pathname, "line": record.lineno},
            "occurred_at": datetime.fromtimestamp(record.created, timezone.utc),
            # By the format and not by its values, so that one fault is one row.
            "key": f"log:{task}:{record.name}:{record.msg!s:.200}",
            "idempotency_key": os.urandom(12).hex(),
        }

    def _run(self) -> None:
        wait = 0.5
        while True:
            with self._changed:
                self._changed.wait_for(lambda: self._waiting or self._sending or self._is_closed)
                if self._is_closed:
                    return
                while self._waiting and len(self._sending) < BATCH:
                    self._sending.append(self._waiting.popleft())
            is_done = self._try_to_send()
            with self._changed:
                self._sending, self._is_failing = [] if is_done else self._sending, not is_done
                self._changed.notify_all()
            time.sleep(0 if is_done else wait)
            wait = 0.5 if is_done else min(2 * wait, LONGEST_WAIT)

    def _try_to_send(self) -> bool:
        try:
            self._client.send_all(self._sending)
        except TocsinError as error:
            if not self._is_failing:
                with suppress(Exception):
                    print(f"tocsin: log records are not getting through: {error}", file=sys.stderr)
            self.dropped += len(self._sending) if error.is_final else 0
            return error.is_final
        return True
