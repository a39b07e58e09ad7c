"""One configuration's run through the past."""

import heapq
from collections import Counter
from datetime import datetime

from notifier.engine import escalation
from notifier.engine.config import Config
from notifier.engine.decide import decide, fire
from notifier.engine.decision import Bundle, Decision
from notifier.engine.destinations import Destination
from notifier.engine.events import Event
from notifier.engine.matching import Index
from notifier.engine.state import Notification, Silence, State, StateEntry
from notifier.models import EventRecord

# By stored event: who heard of it, or of an alert that it led to.
Told = dict[int, list[Destination]]


class Scratch(State):
    def __init__(self, config: Config, silences: Index[Silence]) -> None:
        super().__init__()
        self.config, self.silences = config, silences
        # By notifier. A group counts once.
        self.messages: Counter[str] = Counter()
        self._timers: list[tuple[datetime, str]] = []
        self._bundles: set[tuple[Destination, Bundle]] = set()

    def admit(self, event: Event) -> None:
        if not event.id:  # A stored event has its id, and can be read again.
            super().admit(event)

    def event(self, id: int) -> Event | None:
        return EventRecord.load(id) if id > 0 else super().event(id)

    def remember(self, name: str, entry: StateEntry | None) -> None:
        super().remember(name, entry)
        if entry and entry.due_at:
            heapq.heappush(self._timers, (entry.due_at, name))

    def is_due(self, now: datetime) -> bool:
        return bool(self._timers) and self._timers[0][0] <= now

    def take(self, event: Event, now: datetime) -> list[Destination]:
        decisions = decide(self.config, self, event, now)
        return [destination for each in decisions for destination in self._count(each)]

    def advance(self, now: datetime) -> Told:
        """Fires each timer at its own time."""
        told: Told = {}
        while self.is_due(now):
            due_at, name = heapq.heappop(self._timers)
            for decision in fire(self.config, self, name, due_at):
                if destinations := self._count(decision):
                    told.setdefault(decision.event.cause or decision.event.id, []).extend(
                        destinations
                    )
        return told

    def acknowledge(self, key: str) -> None:
        if notification := self.notification(key):
            notification.acknowledged = True

    def prune(self, now: datetime) -> None:
        """Forgets what can change no later count, so that memory follows the state, not the run."""
        self.entries = {name: entry for name in self.entries if (entry := self.recall(name, now))}
        self._timers = sorted(
            (it.due_at, name) for name, it in self.entries.items() if it and it.due_at
        )
        self._bundles = {each for each in self._bundles if each[1].due_at > now}
        self.notifications = {
            key: each
            for key, each in self.notifications.items()
            if each and self._matters(each, now)
        }
        newest = {each.event_id for each in self.notifications.values() if each}
        self.events = {id: event for id, event in self.events.items() if id in newest}

    def _matters(self, notification: Notification, now: datetime) -> bool:
        config, key = self.config, notification.key
        # Whether it was acknowledged decides what becomes of a repeat that folds into it.
        may_fold = now - notification.last_at < config.coalesce_window
        return (
            bool(config.longest_rate_limit)
            or (may_fold and bool(config.has_escalation or self.silences.items))
            or any(map(config.hears_resolves, notification.told))
            or escalation.entry_name(key) in self.entries
            or f"silenced:{key}" in self.entries
        )

    def _count(self, decision: Decision) -> list[Destination]:
        told = list(decision.destinations)
        for resolution in decision.resolutions:
            told += resolution.tell
        for destination in told:
            if decision.bundles and (bundle := decision.bundles.get(destination)):
                if (destination, bundle) in self._bundles:
                    continue
                self._bundles.add((destination, bundle))
            self.messages[destination.notifier] += 1
        return told
