"""What the controls suggest. A page carries it once, as JSON, for `suggestions.js`."""

from collections import Counter
from collections.abc import Callable, Collection, Iterable, Iterator
from typing import Any

from django.utils import timezone

from dashboard.on_call import ICONS, Addressee, addressees
from dashboard.wording import family_in_words, kind_in_words
from notifier.config import directory
from notifier.config.compiled import Compiled
from notifier.config.document import Section
from notifier.delivery.health import Condition, Health, health_of_all
from notifier.delivery.reach import Reachability
from notifier.engine import globs
from notifier.engine.destinations import BELL, PERSON, ROTA
from notifier.engine.kinds import Catalogue, Reach
from notifier.engine.routes import EVERY_LABEL
from notifier.inbox.search import known_tasks
from notifier.inbox.seen import Glimpse, newest_events, seen_kinds

MOST_TASKS, MOST_LABELS, MOST_VALUES = 1_000, 100, 50
MOST_LATELY = 15
Option = dict[str, Any]


def options_of(sources: Collection[str], config: Compiled, adds_kinds: bool) -> dict[str, Any]:
    events = newest_events() if {"tasks", "labels", "keys"}.intersection(sources) else []
    labels = _labels(events)
    makers: dict[str, Callable[[], list[Option]]] = {
        "kinds": lambda: list(_kinds(config.kinds, adds_kinds)),
        "destinations": lambda: _destinations(config),
        "people": lambda: _people(config),
        "tasks": lambda: _tasks(events),
        "labels": lambda: [{"value": name, "values": values} for name, values in labels.items()],
        "keys": lambda: _group_keys(labels),
        "routes": lambda: [{"value": it.name} for it in config.document.section(Section.ROUTE)],
        "schedules": lambda: [{"value": name} for name in sorted(config.scope.schedules)],
    }
    return {source: makers[source]() for source in sources}


def _kinds(kinds: Catalogue, adds_kinds: bool) -> Iterator[Option]:
    def option(value: str, label: str, group: str) -> Option:
        return {"value": value, "label": label, "hint": value * (value != label), "group": group}

    came = list(dict.fromkeys(kinds.get(it) for it in seen_kinds() if adds_kinds or it in kinds))
    # Most routes are about problems.
    seen = [it.name for it in sorted(came[:MOST_LATELY], key=lambda kind: not kind.is_problem)]
    for name in seen:
        yield option(name, kind_in_words(kinds.get(name)), "Seen lately")
    yield option("*", "Any kind", "All")
    for family, members in kinds.families.items():
        group = family_in_words(family)
        if any(kind.reach is not Reach.NAMED for kind in members):
            yield option(f"{family}.*", f"{group}: any", group)
        yield from (
            option(it.name, kind_in_words(it), group) for it in members if it.name not in seen
        )
    for kind in (it for it in came[MOST_LATELY:] if it.name not in kinds):
        yield option(kind.name, kind.name, "Seen earlier")


def trouble_of(health: Health) -> str:
    """Empty for one that is ready."""
    return "" if health.condition is Condition.READY else str(health.condition)


def _destinations(config: Compiled) -> list[Option]:
    def option(health: Health) -> Option:
        transport = health.notifier.masked
        return {
            "value": health.notifier.id,
            "hint": f"{transport.label} {transport.own_target:.40}".strip(),
            "icon": transport.icon,
            "trouble": trouble_of(health),
            "target": (transport.target_setting or "").replace("_", " "),
            "ownTarget": transport.own_target,
        }

    bell = {"value": str(BELL), "label": "Bell", "hint": "in this dashboard", "icon": "bell"}
    people = map(_addressee, addressees(config, timezone.now()))
    return [*map(option, health_of_all(config)), bell, *people]


def _addressee(addressee: Addressee) -> Option:
    noun = addressee.destination.notifier
    return {
        "value": str(addressee.destination),
        "hint": addressee.hint,
        "icon": ICONS[noun],
        "trouble": addressee.trouble,
        "group": "Rotas" if noun == ROTA else "People",
    }


def _people(config: Compiled) -> list[Option]:
    people = directory.current()
    reach = Reachability(config, people)
    ordered = sorted(people.people.values(), key=lambda each: bool(each.disabled_at))
    return [
        {"value": it.name, "icon": ICONS[PERSON], "trouble": reach.trouble_of(it.name)}
        for it in ordered
    ]


def _group_keys(labels: Iterable[str]) -> list[Option]:
    fields = ("kind", "task", "severity")
    keys = [*fields, *(f"labels.{name}" if name in fields else name for name in labels)]
    return [{"value": EVERY_LABEL, "label": "Every label"}, *({"value": key} for key in keys)]


def _tasks(events: list[Glimpse]) -> list[Option]:
    names = dict.fromkeys(filter(None, [*(each.task for each in events), *known_tasks()]))
    return [{"value": globs.escape(name)} for name in list(names)[:MOST_TASKS]]


def _labels(events: list[Glimpse]) -> dict[str, list[str]]:
    """The commonest first."""
    values: dict[str, Counter[str]] = {}
    for event in events:
        for name, value in event.labels.items():
            values.setdefault(name, Counter())[value] += 1
    names = sorted(values, key=lambda name: -values[name].total())[:MOST_LABELS]
    return {name: [it for it, _ in values[name].most_common(MOST_VALUES) if it] for name in names}
