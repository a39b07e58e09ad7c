"""The one set of checks behind the badges, the overview, the API and `tocsin doctor`."""

from collections.abc import Iterable
from datetime import datetime
from typing import NamedTuple
from weakref import WeakKeyDictionary

from django.db.models import Max

from notifier.checks import (
    alerts,
    bell,
    branches,
    destinations,
    heartbeats,
    hours,
    inhibits,
    listeners,
    on_call,
    recent,
    running,
)
from notifier.checks.findings import About, Finding, Label, Level
from notifier.checks.impossible import impossible
from notifier.checks.misses import near_misses
from notifier.checks.readers import Reader, Selections
from notifier.checks.recent import RECENT, Profile
from notifier.checks.unusable import unusable
from notifier.config import directory
from notifier.config.compiled import Compiled
from notifier.config.document import Item, Section
from notifier.config.tables.inhibits import compile_inhibit
from notifier.config.tables.routes import compile_route
from notifier.config.tables.rules import compile_rule
from notifier.database.backend import chunks
from notifier.engine.people.drafts import as_if_saved
from notifier.engine.routes import Route
from notifier.engine.rules.rule import Rule
from notifier.models import Entry, HourlyCounter


class _Judged(NamedTuple):
    config: Compiled
    version: int
    selections: Selections
    findings: list[Finding]


_DISPROVED_BY_A_MATCH = (Label.CANNOT_MATCH, Label.UNLIKELY, Label.READS_NOTHING)
_judged = WeakKeyDictionary[Profile, _Judged]()


def check_all(config: Compiled, now: datetime) -> list[Finding]:
    """Errors first."""
    with recent.profile(now) as profile:
        judged = _judged.get(profile)
        if judged is None or judged[:2] != (config, profile.version):
            selections = Selections(config, profile)
            routing = _of_routing(config, profile, selections, now)
            judged = _judged[profile] = _Judged(config, profile.version, selections, routing)
        found = [*judged.findings, *heartbeats.unwatched(config.engine, profile, now)]
        # These turn on events' data, which can change while the profile's version does not.
        for item in config.document.section(Section.RULE):
            if rule := config.engine.rules.get(item.name):
                found += _of_data(item, rule, judged.selections, profile, now)
    found += branches.of_tree(config)
    found += destinations.of_notifiers(config)
    found += listeners.not_listening(config, now)
    people = directory.current()
    found += on_call.gaps(config, people, now)
    found += on_call.unreachable(config, people, now)
    found += running.refused_senders(now)
    found += running.late_work(now)
    return _in_order(found)


def check_draft(item: Item, draft: Compiled, now: datetime) -> list[Finding]:
    """For an editor. `draft` is the configuration with the item in it.

    A route or rule is judged as if it were on, since whoever edits it means it to work some day.
    """
    compiled: Route | Rule
    if item.section is Section.ROUTE:
        compiled = compile_route(item)
    elif item.section is Section.RULE:
        compiled = compile_rule(item, draft.kinds, draft.settings)
    elif item.section is Section.INHIBIT:
        return list(inhibits.cannot_hold(compile_inhibit(item), draft.kinds))
    elif item.section is Section.ROTA:
        # A new one is not in use, so its past does not matter here.
        rota = draft.engine.rotas[item.name]
        rota, people = as_if_saved(rota, directory.current(), now, is_new=False)
        return list(on_call.gap_in(rota, draft, people, now))
    elif item.section is Section.NOTIFIER and not item.body.get("enabled", True):
        return list(filter(None, [destinations.switched_off(draft, item.name)]))
    else:
        return []
    with recent.profile(now) as profile:
        selections = Selections(draft, profile)
        found = _of_reader(item, compiled, draft, profile, selections)
        if isinstance(compiled, Rule):
            found += _of_data(item, compiled, selections, profile, now)
    if isinstance(compiled, Route):
        found += branches.of_route(compiled, draft)
        found += hours.never_active(compiled, draft.engine, now)
    return _in_order(found)


def _of_routing(
    config: Compiled, profile: Profile, selections: Selections, now: datetime
) -> list[Finding]:
    engine = config.engine
    found = [*bell.of_failures(config, profile), *alerts.all_off(config)]
    for inhibit in engine.inhibits.values():
        found += inhibits.cannot_hold(inhibit, config.kinds)
    doubted: list[Item] = []
    for item in config.document:
        if item.section is Section.ROUTE and (route := engine.routes[item.name]).enabled:
            found += (own := _of_reader(item, route, config, profile, selections))
            found += hours.never_active(route, engine, now)
            doubted += [item] if any(each.label in _DISPROVED_BY_A_MATCH for each in own) else []
        elif item.section is Section.RULE and (rule := engine.rules.get(item.name)):
            found += _of_reader(item, rule, config, profile, selections)
    alive = {(About.ROUTE, name) for name in _have_matched(doubted, now)}
    return [
        each
        for each in found
        if not (each.label in _DISPROVED_BY_A_MATCH and (each.about, each.name) in alive)
    ]


def _of_reader(
    item: Item, compiled: Route | Rule, config: Compiled, profile: Profile, selections: Selections
) -> list[Finding]:
    untold, family = list[Finding](), ""
    if isinstance(compiled, Rule):
        untold += bell.of_rule(compiled, config.engine, profile, is_default=item.is_default)
        family = compiled.family
    if item.is_default:
        return untold
    reader = Reader(item, compiled, selections.of(compiled.match, family))
    found = list(impossible(reader, config, profile))
    if not any(each.label is Label.CANNOT_MATCH for each in found):
        marked = {each.path for each in found}
        misses = near_misses(reader, profile, selections, config.kinds)
        found += [each for each in misses if each.path not in marked]
    if isinstance(compiled, Rule):
        return [*found, *untold]
    return [*found, *alerts.never_raised(reader, config, profile, selections)]


def _of_data(
    item: Item, rule: Rule, selections: Selections, profile: Profile, now: datetime
) -> list[Finding]:
    if item.is_default:
        return []
    reader = Reader(item, rule, selections.of(rule.match, rule.family))
    return list(unusable(reader, rule, profile, now))


def _have_matched(routes: list[Item], now: datetime) -> set[str]:
    """Those that have, as they are now. The profile sees only the newest events of each kind."""
    alive: set[str] = set()
    for some in chunks(routes):
        hits = HourlyCounter.objects.filter(
            topic=HourlyCounter.Topic.ROUTES,
            hour__gte=now - RECENT,
            name__in=[item.name for item in some],
        )
        last_hit = dict(hits.values_list("name").annotate(Max("hour")))
        versions = Entry.objects.filter(id__in=[it.version for it in some if it.name in last_hit])
        saved = versions.values_list("name", "added__at")
        # The hour in which it was saved may hold hits of the version before.
        alive.update(name for name, at in saved if last_hit[name] > at)
    return alive


def _in_order(findings: Iterable[Finding]) -> list[Finding]:
    places = list(About)
    return sorted(
        findings, key=lambda it: (it.level is not Level.ERROR, places.index(it.about), it.name)
    )
