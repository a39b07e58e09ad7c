"""What a draft would have done, beside what the current configuration would have."""

import time
from collections import Counter
from collections.abc import Callable
from dataclasses import dataclass, field
from datetime import datetime, timedelta
from functools import partial
from typing import NamedTuple

from django.utils import timezone

from notifier.config.compiled import Compiled
from notifier.engine.destinations import Destination
from notifier.intake import silences, uptime
from notifier.models import Action, EventRecord
from notifier.replay.hearing import Hearing, Listener, Run
from notifier.replay.past import Past
from notifier.replay.scratch import Scratch, Told
from notifier.validation.errors import Invalid
from tocsin.durations import parse_duration

EXAMPLES = 100
PRUNE_EVERY = 10_000
_CHANGED, _UNHEARD = 1, 2


class Example(NamedTuple):
    id: int
    kind: str
    task: str
    title: str
    received_at: datetime
    before: list[str]
    after: list[str]

    @property
    def difference(self) -> str:
        gained = [f"now also to {each}" for each in self.after if each not in self.before]
        lost = [f"no longer to {each}" for each in self.before if each not in self.after]
        return ", ".join(gained + lost) or "more or fewer messages to the same"


class Count(NamedTuple):
    destination: Destination
    before: int
    after: int


@dataclass(slots=True)
class Report:
    since: datetime
    # Whether older events of the period were left out.
    is_cut: bool
    events: int = 0
    changed: int = 0
    # Reached somebody before, and now reach nobody.
    unheard: int = 0
    notifiers: dict[str, dict[str, int]] = field(default_factory=dict)
    destinations: list[Count] = field(default_factory=list)
    # Those that now reach nobody come first.
    examples: list[Example] = field(default_factory=list)
    # The same by problem and not by event, if that was asked for.
    hearing: Hearing | None = None


def start_of(period: str) -> datetime:
    try:
        return timezone.now() - min(parse_duration(period.strip()), timedelta(days=3650))
    except ValueError as error:
        raise Invalid.at("since", message=str(error)) from None


def replay(
    current: Compiled,
    draft: Compiled,
    since: datetime,
    most: int | None = None,
    progress: Callable[[int, int], None] = lambda done, total: None,
    *,
    listener: Listener | None = None,
) -> Report:
    past, end = Past(since, most), timezone.now()
    run = _Comparison(current, draft, past, listener)
    report = Report(past.since, past.is_cut)
    for page in past.pages():
        for event, at in page:
            run.advance(at)
            run.compare(event.id, run.before.take(event, at), run.after.take(event, at))
            report.events += 1
            if report.events % 20 == 0:
                time.sleep(0)  # Hands Python's lock to intake, which would wait far longer for it.
            if report.events % PRUNE_EVERY == 0:
                run.before.prune(at)
                run.after.prune(at)
        progress(report.events, past.count)
    run.advance(end)
    return run.finish(report)


class _Comparison:
    def __init__(
        self, current: Compiled, draft: Compiled, past: Past, listener: Listener | None
    ) -> None:
        world = silences.since(past.since), uptime.since(past.since)
        self.before, self.after = Scratch(current, *world), Scratch(draft, *world)
        self._listener, self._declared = listener, list(draft.notifiers)
        if listener:
            self.before.on_decision = partial(listener.note, Run.BEFORE, current.engine)
            self.after.on_decision = partial(listener.note, Run.AFTER, draft.engine)
        # A renamed notifier is the same one, under the draft's name for it.
        self._new_names = {
            each.id: renamed.id
            for each in current.notifiers.values()
            if (renamed := draft.notifiers_by_identity.get(each.identity)) and renamed.id != each.id
        }
        self._actions = past.actions()
        others = {each.key for each in self._actions if each.type != Action.Type.ACKNOWLEDGE}
        self.before.acted_on = self.after.acted_on = others
        self._first_id, self._marks = past.first_id, bytearray(past.last_id - past.first_id + 1)
        self._examples: dict[int, dict[int, tuple[list[str], list[str]]]] = {
            _UNHEARD: {},
            _CHANGED: {},
        }
        # A lasting group tells later, so then only the end shows who has heard of an event.
        self._is_deferred = bool(current.engine.lasting_routes or draft.engine.lasting_routes)
        self._uneven: dict[int, tuple[list[Destination], list[Destination]]] = {}
        self._reached = bytearray(len(self._marks) if self._is_deferred else 0)

    def advance(self, now: datetime) -> None:
        while self._actions and self._actions[-1].at < now:
            action = self._actions.pop()
            self._fire(action.at)
            if self._listener:
                self._listener.acknowledge(action.key, action.type == Action.Type.ACKNOWLEDGE)
            self._compare_late(self.before.act(action), self.after.act(action))
        self._fire(now)

    def _fire(self, now: datetime) -> None:
        if self.before.is_due(now) or self.after.is_due(now):
            self._compare_late(self.before.advance(now), self.after.advance(now))

    def _compare_late(self, before: Told, after: Told) -> None:
        for id in before.keys() | after.keys():
            self.compare(id, before.get(id, []), after.get(id, []), is_late=True)

    def compare(
        self, id: int, before: list[Destination], after: list[Destination], *, is_late: bool = False
    ) -> None:
        at = id - self._first_id
        if names := self._new_names:
            before = [Destination(names.get(name, name), target) for name, target in before]
        if not 0 <= at < len(self._marks):
            return
        if self._is_deferred:
            self._reached[at] |= bool(after)
            earlier = self._uneven.pop(id, ([], []))
            before, after = earlier[0] + before, earlier[1] + after
        if before == after or sorted(before) == sorted(after):
            return
        if self._is_deferred:
            self._uneven[id] = before, after
        else:
            self._mark(id, before, after, is_late=is_late)

    def _mark(
        self, id: int, before: list[Destination], after: list[Destination], *, is_late: bool
    ) -> None:
        at = id - self._first_id
        mark = _UNHEARD if not (after or is_late) else _CHANGED
        if not self._marks[at] and len(self._examples[mark]) < EXAMPLES:
            self._examples[mark][id] = sorted({*map(str, before)}), sorted({*map(str, after)})
        self._marks[at] = mark if after or not self._marks[at] else self._marks[at]

    def finish(self, report: Report) -> Report:
        for id, told in sorted(self._uneven.items()):
            self._mark(id, *told, is_late=bool(self._reached[id - self._first_id]))
        report.changed = len(self._marks) - self._marks.count(0)
        report.unheard = self._marks.count(_UNHEARD)
        before, after = Counter[Destination](), self.after.messages
        for (name, target), count in self.before.messages.items():
            before[Destination(self._new_names.get(name, name), target)] += count
        report.destinations = [Count(it, before[it], after[it]) for it in sorted({*before, *after})]
        names = {*(each.notifier for each in (*before, *after)), *self._declared}
        report.notifiers = {name: {"before": 0, "after": 0} for name in sorted(names)}
        for each in report.destinations:
            report.notifiers[each.destination.notifier]["before"] += each.before
            report.notifiers[each.destination.notifier]["after"] += each.after
        shown = dict(list((self._examples[_UNHEARD] | self._examples[_CHANGED]).items())[:EXAMPLES])
        rows = EventRecord.objects.filter(id__in=shown)
        about = {it[0]: it for it in rows.values_list("id", "kind", "task", "title", "received_at")}
        report.examples = [Example(*about[id], *told) for id, told in shown.items() if id in about]
        if self._listener:
            report.hearing = self._listener.finish(self.after.config, self.after)
        return report
