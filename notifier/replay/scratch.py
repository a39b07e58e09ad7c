"""One configuration's run through the past."""

import heapq
from bisect import bisect_right
from collections import Counter
from collections.abc import Callable
from dataclasses import replace
from datetime import datetime
from functools import cached_property
from itertools import filterfalse
from typing import Any

from notifier.config import directory
from notifier.config.compiled import Compiled
from notifier.engine import actions
from notifier.engine.decide import decide, fire
from notifier.engine.decision import Bundle, Decision, Says
from notifier.engine.destinations import Destination
from notifier.engine.events import Event
from notifier.engine.matching import Index
from notifier.engine.people.directory import Directory
from notifier.engine.problem import Snooze
from notifier.engine.state import Notification, Silence, State, StateEntry, Uptime
from notifier.models import Action, EventRecord
from notifier.replay.past import PastAction

# By stored event: who heard of it, or of an alert that it led to.
Told = dict[int, list[Destination]]


class Scratch(State):
    sees_repeats = False

    def __init__(self, compiled: Compiled, silences: Index[Silence], uptimes: list[Uptime]) -> None:
        super().__init__()
        self.config, self.silences, self._uptimes = compiled.engine, silences, uptimes
        self._splitting = {id for id, each in compiled.notifiers.items() if each.splits_groups}
        # A group counts once.
        self.messages: Counter[Destination] = Counter()
        self._timers: list[tuple[datetime, str]] = []
        # A snooze can make anything be announced again, so no problem of these keys is forgotten.
        self.acted_on: set[str] = set()
        self._bundles: set[tuple[Destination, Bundle]] = set()
        self.on_decision: Callable[[Decision], None] | None = None

    @cached_property
    def directory(self) -> Directory:
        """Rotas and overrides as they were at each time, and contacts as they are now."""
        return directory.current()

    def admit(self, event: Event) -> None:
        if not event.id:  # A stored event has its id, and can be read again.
            super().admit(event)
            if event.data:  # An alert has all the data of its cause, which no later step reads.
                self.events[event.id] = replace(event, data={}, message="")

    def event(self, id: int) -> Event | None:
        return EventRecord.load(id) if id > 0 else super().event(id)

    def remember(self, name: str, entry: StateEntry[Any] | None) -> None:
        super().remember(name, entry)
        if entry and entry.due_at:
            heapq.heappush(self._timers, (entry.due_at, name))

    def uptime(self, now: datetime) -> Uptime | None:
        place = bisect_right(self._uptimes, now, key=lambda each: each.since)
        if place == 0:
            return None
        since, seen_at = self._uptimes[place - 1]
        return Uptime(since, min(seen_at, now))

    def is_due(self, now: datetime) -> bool:
        return bool(self._timers) and self._timers[0][0] <= now

    def take(self, event: Event, now: datetime) -> list[Destination]:
        if not event.has_own_severity:
            event = replace(event, severity=self.config.kinds.get(event.kind).severity)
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

    def act(self, action: PastAction) -> Told:
        decision = self._decide_action(action)
        destinations = self._count(decision) if decision else []
        return {decision.event.id: destinations} if decision and destinations else {}

    def _decide_action(self, action: PastAction) -> Decision | None:
        config, notification, now = self.config, self.notification(action.key), action.at
        if action.type == Action.Type.REOPEN:
            return actions.reopen(config, self, action.key, action.by, now)
        if notification is None:
            return None
        if action.until:
            snooze = Snooze(now, action.until, action.by)
            return actions.snooze(config, self, notification, snooze, now)
        if action.type == Action.Type.ACKNOWLEDGE:
            return actions.acknowledge(config, self, notification, now)
        if notification.acknowledged:
            return actions.take_back(config, self, notification, action.by, now)
        return None

    def prune(self, now: datetime) -> None:
        """Forgets what can change no later count, so that memory follows the state, not the run."""
        self.entries = {name: it for name in self.entries if (it := self.recall(name, object, now))}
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
        config, problem = self.config, notification.problem
        # Whether it was acknowledged decides what becomes of a repeat that folds into it.
        may_fold = now - notification.last_at < config.coalesce_window
        return (
            config.has_holds
            or bool(config.inhibits)
            or notification.key in self.acted_on
            or (may_fold and bool(self.silences.items or self._has_later_steps))
            or bool(problem.due_at or problem.escalations or problem.rule or problem.groups)
            or bool(problem.pages or problem.summonses)
            or config.kinds.get(notification.kind).is_own
            or bool(config.awaiting_resolve(problem.heard))
        )

    @cached_property
    def _has_later_steps(self) -> bool:
        return any(route.escalate or route.remind for route in self.config.tree.routes)

    def _count(self, decision: Decision) -> list[Destination]:
        if self.on_decision:
            self.on_decision(decision)
        told = list(decision.destinations)
        for destination in filterfalse(self.config.is_people, told):
            bundle = decision.bundles.get(destination) if decision.bundles else None
            if bundle and destination.notifier not in self._splitting:
                if (destination, bundle) in self._bundles:
                    continue
                self._bundles.add((destination, bundle))
            self.messages[destination] += 1
        # A group may never come to tell of a problem, but it does tell of a resolve.
        told += decision.grouped if decision.resolutions else decision.listed
        if (message := decision.group_message) and message.says is not Says.ACKNOWLEDGED:
            self.messages[message.destination] += 1
        for notification, tell in filter(None, [*decision.resolutions, decision.closing]):
            told += tell
            for destination in tell:
                heard = notification.problem.heard[self.config.identity_of(destination)]
                self.messages[destination] += heard.incidents
        return told
