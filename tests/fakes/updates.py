"""A Telegram bot's queue of updates, which one long poll at a time may read."""

import threading
import time
from dataclasses import dataclass

from tests.fakes.http import require

# A tap that has not been fetched by then is dropped.
TAP_KEPT_SECONDS = 150
LONGEST_POLL = 50


@dataclass
class Tap:
    at: float
    answer: str | None = None
    answered_at: float | None = None


def conflict_unless(condition, why):
    require(condition, 409, {"ok": False, "error_code": 409, "description": f"Conflict: {why}"})


class Updates:
    def __init__(self):
        self.next_id, self.webhook = 5000, ""
        # Those that no poll has confirmed, each with its time.
        self.pending = []
        # How many polls a newer one has ended.
        self.displaced = 0
        self._changed, self._poll, self._is_over = threading.Condition(), None, False
        self._allowed = []

    @property
    def is_polled(self):
        return self._poll is not None

    def add(self, type, value):
        with self._changed:
            if type in (self._allowed or [type]):
                self.pending.append((time.time(), {"update_id": self.next_id, type: value}))
                self.next_id += 1
                self._changed.notify_all()

    def stop(self):
        with self._changed:
            self._is_over = True
            self._changed.notify_all()

    def get(self, body):
        conflict_unless(not self.webhook, "can't use getUpdates method while webhook is active")
        with self._changed:
            self.displaced += self.is_polled
            self._poll = own = object()
            self._changed.notify_all()
            self._allowed = body.get("allowed_updates", self._allowed)
            self.pending = [
                (at, update)
                for at, update in self.pending
                if update["update_id"] >= body.get("offset", 0)
                and ("message" in update or time.time() - at < TAP_KEPT_SECONDS)
            ]
            self._changed.wait_for(
                lambda: self.pending or self._is_over or self._poll is not own,
                min(body.get("timeout", 0), LONGEST_POLL),
            )
            conflict_unless(self._poll is own, "terminated by other getUpdates request")
            self._poll = None
            return [update for _, update in self.pending[: body.get("limit", 100)]]
