"""The changes that could quieten a source, as drafts of the routes that tell of it."""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, replace
from itertools import chain, count
from typing import Any, NamedTuple

from notifier.config import editing, store
from notifier.config.compiled import Compiled
from notifier.config.document import Document, Key, Section
from notifier.config.reading import users_of
from notifier.engine import globs, routing
from notifier.engine.destinations import BELL
from notifier.engine.events import Event
from notifier.engine.kinds import Kind, Role
from notifier.engine.notifications import opened_by
from notifier.engine.routes import Route
from notifier.engine.severity import Severity
from notifier.insights.problems import Source
from notifier.models import EventRecord, NotificationRecord
from notifier.validation import limits
from notifier.validation.text import cut
from tocsin.durations import parse_duration

STREAK_ALERT = "alert.consecutive_failures"
# On the alerts of a streak rule that is made here, so that its route takes no other rule's.
STREAK_LABEL = "streak"
EVENTS_SEARCHED = 100


class Edit(NamedTuple):
    section: Section
    body: dict[str, Any]
    # The name of the item that it replaces, if any.
    replaces: str = ""


class Noise(NamedTuple):
    """A source as routes see it."""

    event: Event
    kind: Kind
    # Those that tell a notifier of it.
    routes: list[Route]
    # What else does, which no change to a route can hold back.
    is_told_unrouted: bool
    is_discarded: bool

    @classmethod
    def of(cls, notification_id: int, config: Compiled) -> "Noise | None":
        """By the newest event of that notification, if both are still stored."""
        rows = NotificationRecord.objects.filter(id=notification_id)
        event = EventRecord.load(rows.values_list("event_id", flat=True).first() or 0)
        if event is None:
            return None
        engine, kind = config.engine, config.kinds.get(event.kind)
        taking = engine.tree.taking(kind, event)
        routes = [
            route
            for route in taking
            if set(routing.fit(engine, routing.of_route(engine, route), event)) - {BELL}
        ]
        notification = opened_by(event, event.occurred_at)
        if rule := engine.rules.get(event.rule):
            notification.problem.rule = rule.identity
        discarding = [route for route in taking if route.discard]
        unrouted = set(routing.named_for(engine, notification, discarding)) - {BELL}
        return cls(event, kind, routes, bool(unrouted), bool(discarding))


@dataclass(frozen=True, slots=True)
class Offer:
    name: str
    label: str
    asks: str
    # What can be chosen, each as the configuration has it and in words.
    amounts: dict[str, str]
    usual: str
    # What it does and what that costs, with `{}` for the amount in words.
    effect: str
    # Whether it is likely to help with such a source, and whether a route can take it.
    helps: Callable[[Source], bool]
    suits: Callable[[Compiled, Noise, Route], bool]
    edits: Callable[[Compiled, Noise, Route, str], Iterator[Edit]]

    def routes_for(self, config: Compiled, noise: Noise) -> list[Route]:
        return [route for route in noise.routes if self.suits(config, noise, route)]

    def draft(
        self, config: Compiled, noise: Noise, routes: Sequence[Route], amount: str
    ) -> Compiled:
        """Raises `Invalid` as the editor would."""
        for route in routes:
            for section, body, replaces in list(self.edits(config, noise, route, amount)):
                config = Compiled(editing.draft(config, section, body, replaces)[1])
        return config


def apply(draft: Document, revision: int, author: str, note: str) -> None:
    """`revision` is the one that whoever applies it saw the replay for."""
    with store.locked() as config:
        if config.revision != revision:
            message = "somebody changed the configuration meanwhile, so look at this again first"
            raise editing.Conflict.at(message=message)
        store.save(config, draft, author, note)


def _body(config: Compiled, route: Route) -> dict[str, Any]:
    item = config.document.get(Section.ROUTE, route.name)
    assert item
    return item.body


def _limit(config: Compiled, noise: Noise, route: Route, amount: str) -> Iterator[Edit]:
    if route.rate_limit < parse_duration(amount):
        yield Edit(Section.ROUTE, _body(config, route) | {"rate_limit": amount}, route.name)


def _group(config: Compiled, noise: Noise, route: Route, amount: str) -> Iterator[Edit]:
    group = {"by": ["kind", "task"], "wait": amount}
    yield Edit(Section.ROUTE, _body(config, route) | {"group": group}, route.name)


def _can_group(config: Compiled, noise: Noise, route: Route) -> bool:
    told = (config.engine.notifiers.get(each.notifier) for each in route.notify)
    has_chat = any(each and not each.keeps_incidents for each in told)
    return not route.group and (has_chat or any(map(config.engine.is_people, route.notify)))


def _can_streak(config: Compiled, noise: Noise, route: Route) -> bool:
    """Only a success ends a streak, and `*` cannot be written without one family's failures."""
    members = config.kinds.families.get(noise.kind.family, [])
    floor = route.match.severity or Severity.INFO
    return (
        noise.kind.role is Role.FAILURE
        and any(each.role is Role.SUCCESS for each in members)
        and "*" not in route.match.kinds
        and not route.lasts
        and not _is_in_a_tree(config, route)
        # A rule cannot choose by severity, so it would count failures that the route passes over.
        and floor.rank <= noise.kind.severity.rank
        and _would_see_successes(route, noise, members)
    )


def _is_in_a_tree(config: Compiled, route: Route) -> bool:
    """A streak changes its match, and so what the routes around it take. A rule knows no tree."""
    return bool(route.within or route.unless or users_of(Key(Section.ROUTE, route.name), config))


def _would_see_successes(route: Route, noise: Noise, members: list[Kind]) -> bool:
    """The rule gets the route's labels, which only failures may carry."""
    if not route.match.label_names:
        return True
    successes = {kind.name for kind in members if kind.role is Role.SUCCESS}
    newest = EventRecord.objects.filter(task=noise.event.task).order_by("-id")[:EVENTS_SEARCHED]
    return any(
        kind in successes and not route.match.miss(replace(noise.event, labels=labels))
        for kind, labels in newest.values_list("kind", "labels")
    )


def _streak(config: Compiled, noise: Noise, route: Route, amount: str) -> Iterator[Edit]:
    """The rule watches what the route did, and a route like it takes the rule's alerts."""
    body, family = _body(config, route), noise.kind.family
    match, name = body["match"], _free_name(config, f"{family} streaks of {route.name}")
    watch = {key: value for key, value in match.items() if key in ("task", "labels", "where")}
    rule = {
        "name": name,
        "type": "consecutive_failures",
        "watch": {"family": family, **watch},
        "condition": {"consecutive_failures": int(amount)},
        "severity": str(max(noise.kind.severity, noise.event.severity, key=lambda it: it.rank)),
        # With nobody named, it would tell every notifier that lists its severity.
        "notify": [str(BELL)],
        "cooldown": "1h",
        "cooldown_per": "task",
        "labels": {STREAK_LABEL: name},
    }
    yield Edit(Section.RULE, rule)
    alerts = {"kind": [STREAK_ALERT], "labels": {STREAK_LABEL: globs.escape(name)}}
    if others := _other_kinds(config, route, family):
        yield Edit(Section.ROUTE, body | {"match": match | {"kind": others}}, route.name)
        yield Edit(Section.ROUTE, body | {"name": name, "match": alerts})
    else:
        yield Edit(Section.ROUTE, body | {"match": alerts}, route.name)


def _other_kinds(config: Compiled, route: Route, family: str) -> list[str]:
    """What the route is left with once that family's failures go to the rule."""
    failures, wildcard = config.kinds.failures[family], f"{family}.*"
    floor = route.match.severity or Severity.INFO
    kept = [each for each in _body(config, route)["match"]["kind"] if each != wildcard]
    if wildcard in route.match.kinds:
        members = config.kinds.selected_by([wildcard])
        kept += [kind.name for kind in members if kind.severity.rank >= floor.rank]
    return [each for each in dict.fromkeys(kept) if each not in failures]


def _free_name(config: Compiled, wanted: str) -> str:
    wanted = cut(wanted, limits.NAME_CHARS - 10)
    names = chain([wanted], (f"{wanted} {number}" for number in count(2)))
    sections = (Section.RULE, Section.ROUTE)
    return next(it for it in names if not any(config.document.get(each, it) for each in sections))


RATE_LIMIT = Offer(
    "rate-limit",
    "Rate limit",
    "One message in",
    {"15m": "15 minutes", "1h": "an hour", "4h": "4 hours", "1d": "a day"},
    "1h",
    "At most one message in {} for each task and kind. A new problem that is held back is "
    "announced when that time is up, if it is still open.",
    lambda source: True,
    lambda config, noise, route: not route.lasts and route.rate_limit < parse_duration("1h"),
    _limit,
)
GROUP = Offer(
    "group",
    "Group",
    "Wait for",
    {"30s": "30 seconds", "2m": "2 minutes", "5m": "5 minutes", "15m": "15 minutes"},
    "2m",
    "Events of one task and kind that come within {} go as one message. "
    "Nothing is dropped, but the first of them waits that long.",
    lambda source: source.keys > 1,
    _can_group,
    _group,
)
STREAK = Offer(
    "streak",
    "Streak rule",
    "Announce after",
    {each: f"{each} failures" for each in "2345"},
    "3",
    "A task is announced after {} in a row, and then at most once an hour. "
    "Every kind of failure in its family counts, timeouts too. "
    "These routes no longer send a single failure. The count starts now, so a task that is "
    "already failing is not escalated or repeated until it has failed that often again.",
    lambda source: bool(source.returns or source.brief),
    _can_streak,
    _streak,
)
OFFERS = {each.name: each for each in (RATE_LIMIT, STREAK, GROUP)}
