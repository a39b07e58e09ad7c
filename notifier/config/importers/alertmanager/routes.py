"""Turns the tree, where order decides, into routes that say outright whom they stand aside for."""

from collections import Counter
from collections.abc import Iterator, Mapping
from typing import Any

from notifier.config.document import Section
from notifier.config.importers.alertmanager.blocks import Conditions
from notifier.config.importers.alertmanager.naming import Names, described
from notifier.config.importers.alertmanager.overlap import Demands
from notifier.config.importers.alertmanager.tree import Branch
from notifier.config.importers.drafts import Draft, Reading
from notifier.engine.routes import FIELDS
from notifier.engine.words import quoted
from notifier.validation import limits
from notifier.validation.errors import Invalid, Path
from tocsin.durations import format_duration

ALERT = "monitor.alert"
ROOT = "alertmanager"
_PLACES = {
    ("group", "by"): "group_by",
    ("group", "wait"): "group_wait",
    ("group", "interval"): "group_interval",
    ("remind",): "repeat_interval",
    ("notify",): "receiver",
    ("schedule",): "active_time_intervals",
    ("mute_during",): "mute_time_intervals",
}


def match_of(conditions: Conditions) -> dict[str, list[str]]:
    return {"kind": [ALERT], "where": list(map(str, conditions.matchers))}


class Routes:
    def __init__(
        self,
        reading: Reading,
        destinations: Mapping[str, list[str]],
        schedules: Mapping[str, list[str]],
    ) -> None:
        """By name, the destinations of each receiver and the schedules of each time interval."""
        self._reading, self._destinations, self._schedules = reading, destinations, schedules
        self._names = Names([ROOT])
        self._services = dict(_pagerduty_services(reading))
        # The highest number that a group key has had, for each who tells groups apart by it.
        self._numbers = Counter[tuple[str, str]]()
        self._pairs = self._overlaps = 0

    def add(self, root: Branch) -> None:
        self._add(root, {"name": ROOT}, is_reachable=True)

    def _add(self, branch: Branch, raw: dict[str, Any], is_reachable: bool) -> None:
        raw |= {"match": match_of(branch.conditions), **self._delivery(branch, is_reachable)}
        places: dict[Path, Path] = {ours: (*branch.path, key) for ours, key in _PLACES.items()}
        self._reading.drafts.append(Draft(Section.ROUTE, raw, branch.path, places))
        prefix = "" if raw["name"] == ROOT else f"{raw['name']} > "
        # The earlier siblings that end the search for an alert that they match.
        earlier: list[tuple[str, Branch, Demands]] = []
        for child in branch.children:
            name = self._names.take(prefix + described(child.conditions.matchers))
            demands, own = Demands(child.conditions.matchers), set(child.conditions.matchers)
            rivals = {it: rival for it, rival, asked in earlier if demands.may_overlap(asked)}
            self._count(branch, pairs=len(earlier), overlaps=len(rivals))
            is_hidden = any(own.issuperset(it.conditions.matchers) for it in rivals.values())
            place = {"name": name, "within": raw["name"], "unless": sorted(rivals)}
            self._add(child, place, is_reachable and not is_hidden)
            if not child.continues:
                earlier.append((name, child, demands))

    def _count(self, parent: Branch, *, pairs: int, overlaps: int) -> None:
        """Both grow with the square of the number of siblings."""
        self._pairs += pairs
        self._overlaps += overlaps
        if self._pairs > limits.SIBLING_PAIRS:
            cause = f"over {limits.SIBLING_PAIRS:,} pairs of routes are siblings"
        elif self._overlaps > limits.OVERLAPS:
            cause = f"over {limits.OVERLAPS:,} pairs of routes may overlap"
        else:
            return
        message = f"{cause}, which is past the limit: put them under several parent routes"
        raise Invalid([self._reading.at((*parent.path, "routes"), message)])

    def _delivery(self, branch: Branch, is_reachable: bool) -> dict[str, Any]:
        settings = branch.settings
        if not (notify := self._destinations[settings.receiver]):
            return {"discard": True, "receiver": settings.receiver}
        group = {
            "by": list(map(_as_label, settings.group_by)),
            "wait": format_duration(settings.group_wait),
            "interval": format_duration(settings.group_interval),
            "key": self._key(branch) if is_reachable else branch.key,
        }
        return {
            "notify": notify,
            "group": group,
            "remind": format_duration(settings.repeat_interval),
            "schedule": [it for name in branch.active_during for it in self._schedules[name]],
            "mute_during": [it for name in branch.muted_during for it in self._schedules[name]],
            "hold_until_open": bool(branch.active_during or branch.muted_during),
        }

    def _key(self, branch: Branch) -> str:
        """Alertmanager's own, unless two groups would then pass for one."""
        receiver = branch.settings.receiver
        services = (self._services.get(each) for each in self._destinations[receiver])
        hearers = [f"receiver {receiver}", *(f"service {each}" for each in services if each)]
        number = 1 + max(self._numbers[branch.key, hearer] for hearer in hearers)
        for hearer in hearers:
            self._numbers[branch.key, hearer] = number
        if number == 1:
            return branch.key
        self._reading.note(
            branch.path,
            f"an earlier route has these matchers and the receiver {quoted(receiver)} or its "
            f"PagerDuty service, so this one's group key gains `/{number}`: each route has "
            "its own messages and incidents",
        )
        return f"{branch.key}/{number}"


def _as_label(name: str) -> str:
    return f"labels.{name}" if name in FIELDS or name.startswith("labels.") else name


def _pagerduty_services(reading: Reading) -> Iterator[tuple[str, str]]:
    for draft in reading.drafts:
        if draft.section is Section.NOTIFIER and draft.raw.get("type") == "pagerduty":
            yield draft.raw["id"], draft.raw.get("routing_key") or draft.raw.get("service_key", "")
