"""Puts routes into Alertmanager's terms, where order does the work of `unless`."""

import re
from graphlib import CycleError, TopologicalSorter
from typing import NamedTuple

from dashboard.api.v2.matchers import of_globs, of_labels
from notifier.config.importers.alertmanager.overlap import Demands
from notifier.engine.config import Config
from notifier.engine.matchers import Matcher, Operator
from notifier.engine.matching import Match
from notifier.engine.routes import Route
from notifier.engine.severity import Severity
from notifier.sources.third_party import severity_words

ALERT = "monitor.alert"
# The file is written, and read, by recursion.
MOST_LEVELS = 100
# Before 0.27, Alertmanager refuses a whole file for one other name.
LABEL_NAME = re.compile(r"[a-zA-Z_][a-zA-Z0-9_]*")
_OPPOSITES = {
    Operator.IS: Operator.IS_NOT,
    Operator.IS_NOT: Operator.IS,
    Operator.REGEX: Operator.NOT_REGEX,
    Operator.NOT_REGEX: Operator.REGEX,
}


class Branch(NamedTuple):
    route: Route
    matchers: list[Matcher]
    continues: bool = True


def of_match(match: Match) -> list[Matcher] | None:
    """What it asks of an alert from Prometheus. None if that cannot be said."""
    matchers = [of_globs("alertname", match.tasks)] if match.tasks else []
    matchers += [*at_least(match.severity or Severity.INFO), *of_labels(match)]
    return matchers if all(LABEL_NAME.fullmatch(each.name) for each in matchers) else None


def at_least(least: Severity) -> list[Matcher]:
    """A word that is not known counts as `warning`."""
    if least is Severity.INFO:
        return []
    if least is Severity.WARNING:
        operator, severities = Operator.NOT_REGEX, [Severity.INFO]
    else:
        operator, severities = Operator.REGEX, [it for it in Severity if it.rank >= least.rank]
    words = "|".join(word for each in severities for word in severity_words(each))
    return [Matcher("severity", operator, f"(?i){words}")]


class Branches:
    """Only of the routes that take alerts from Prometheus."""

    def __init__(self, config: Config) -> None:
        kind = config.kinds.get(ALERT)
        routes = [route for route in config.tree.routes if route.match.selects(kind)]
        self._matchers = {route.name: of_match(route.match) for route in routes}
        self._children: dict[str, list[Route]] = {}
        for route in routes:
            self._children.setdefault(route.within, []).append(route)
        # The names of those that cannot be said.
        self.left_out: list[str] = []

    def within(self, name: str, depth: int) -> list[Branch]:
        routes = self._children.get(name, [])
        branches = self._by_order(routes) if depth < MOST_LEVELS else []
        if branches is None:
            branches = self._branches(routes, by_order=set())
        said = {branch.route for branch in branches}
        self.left_out += [route.name for route in routes if route not in said]
        return branches

    def _by_order(self, routes: list[Route]) -> list[Branch] | None:
        """None if no order gives each of these siblings exactly its own alerts."""
        names = {route.name for route in routes}
        ending = {name for route in routes for name in route.unless & names}
        branches = {each.route.name: each for each in self._branches(routes, ending)}
        # One with more matchers than its own would not end the search for all that it matches.
        if any(it not in branches or branches[it].matchers != self._matchers[it] for it in ending):
            return None
        demands = {name: Demands(branch.matchers) for name, branch in branches.items()}
        before = {name: ending & branch.route.unless for name, branch in branches.items()}
        for name in ending:
            others = (it for it in branches if it != name and name not in branches[it].route.unless)
            before[name].update(it for it in others if demands[it].may_overlap(demands[name]))
        try:
            order = list(
                TopologicalSorter({it: sorted(before[it]) for it in before}).static_order()
            )
        except CycleError:
            return None
        ordered = []
        for index, name in enumerate(order):
            shared = (demands[name].may_overlap(demands[later]) for later in order[index + 1 :])
            ordered.append(branches[name]._replace(continues=name not in ending and any(shared)))
        return ordered

    def _branches(self, routes: list[Route], by_order: set[str]) -> list[Branch]:
        """Any other name in an `unless` is said by a matcher's opposite, if it has only one."""
        branches = []
        for route in routes:
            own = self._matchers[route.name]
            names = sorted(it for it in route.unless - by_order if it in self._matchers)
            rivals = [self._matchers[name] or [] for name in names]
            if own is not None and all(len(each) == 1 for each in rivals):
                opposites = [it._replace(operator=_OPPOSITES[it.operator]) for [it] in rivals]
                branches.append(Branch(route, own + opposites))
        return branches
