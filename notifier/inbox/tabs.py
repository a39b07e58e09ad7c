"""The inbox's tabs: which notifications each holds, and how many."""

from collections import Counter
from enum import StrEnum
from functools import cached_property
from typing import Any

from django.db.models import Count, Q, QuerySet

from notifier.engine.kinds import Catalogue
from notifier.engine.severity import Severity
from notifier.inbox import counts, shortlist
from notifier.inbox.counts import Group
from notifier.inbox.nesting import Nesting
from notifier.inbox.search import id_among
from notifier.models import NotificationRecord

_OPEN, _ACKNOWLEDGED, _RESOLVED = NotificationRecord.State.values


class Tab(StrEnum):
    ATTENTION = "attention"
    ACKNOWLEDGED = "acknowledged"
    SNOOZED = "snoozed"
    SILENCED = "silenced"
    INHIBITED = "inhibited"
    RESOLVED = "resolved"
    ALL = "all"

    @property
    def label(self) -> str:
        return "Needs attention" if self is Tab.ATTENTION else self.capitalize()

    @property
    def is_by_severity(self) -> bool:
        return self not in (Tab.RESOLVED, Tab.ALL)


class Tabs:
    """A problem is in one tab, as its newest notification. The last tab holds every one."""

    def __init__(self, kinds: Catalogue, muted: frozenset[int], nesting: Nesting) -> None:
        """`muted` are the ids of those that a silence covers now."""
        self._kinds, self.muted, self.nesting = kinds, muted, nesting
        self._inhibited = nesting.nested - muted if muted else nesting.nested
        self._discarded = nesting.discarded - muted if muted else nesting.discarded

    def tab_of(self, group: Group, id: int | None = None) -> Tab | None:
        """With no `id`, of one that is not silenced, inhibited or discarded."""
        if group.state == _RESOLVED:
            return Tab.RESOLVED
        if not group.is_latest:
            return None
        is_acknowledged = group.state == _ACKNOWLEDGED
        if is_acknowledged and group.is_snoozed:
            return Tab.SNOOZED
        if id in self.muted and not is_acknowledged:
            return Tab.SILENCED
        if id in self._inhibited:
            return Tab.INHIBITED
        if id in self._discarded:
            return None
        kind = self._kinds.get(group.kind)
        if kind.is_routine or (not kind.is_problem and group.severity == Severity.INFO):
            return None
        return Tab.ACKNOWLEDGED if is_acknowledged else Tab.ATTENTION

    def narrow(self, rows: QuerySet[Any], tab: Tab) -> QuerySet[Any]:
        if tab is Tab.ALL:
            return rows
        if tab is Tab.RESOLVED:
            return shortlist.in_state(rows, _RESOLVED)
        if tab is Tab.ACKNOWLEDGED:
            taken = rows.filter(state=_ACKNOWLEDGED, is_latest=True, snoozed_until=None)
            return taken.exclude(self._is_plain_news)
        if tab is Tab.SNOOZED:
            snoozed = NotificationRecord.objects.filter(snoozed_until__isnull=False).values("id")
            return rows.filter(state=_ACKNOWLEDGED, is_latest=True, id__in=snoozed)
        rows = rows.filter(state=_OPEN, is_latest=True)
        if tab is Tab.SILENCED:
            return rows.filter(self._is_muted)
        if tab is Tab.INHIBITED:
            return rows.filter(id_among(self._inhibited))
        rows = rows.exclude(self._is_plain_news)
        elsewhere = self.muted | self._inhibited | self._discarded
        return rows.exclude(id_among(elsewhere)) if elsewhere else rows

    @cached_property
    def totals(self) -> counts.Totals:
        return counts.totals()

    @cached_property
    def sizes(self) -> dict[Tab, Counter[str]]:
        """By severity."""
        sizes = {tab: Counter[str]() for tab in Tab}
        for group, count in self.totals.groups.items():
            sizes[Tab.ALL][group.severity] += count
            if tab := self.tab_of(group):
                sizes[tab][group.severity] += count
        for group, count in self._muted_groups():
            sizes[Tab.SILENCED][group.severity] += count
            if tab := self.tab_of(group):
                sizes[tab][group.severity] -= count
        sizes[Tab.INHIBITED] = self.nesting.by_severity(self._inhibited)
        sizes[Tab.ATTENTION] -= sizes[Tab.INHIBITED] + self.nesting.by_severity(self._discarded)
        return {tab: +each for tab, each in sizes.items()}

    @property
    def _is_plain_news(self) -> Q:
        routine = [kind.name for kind in self._kinds if kind.is_routine]
        plain = [kind.name for kind in self._kinds if not kind.is_problem]
        return Q(kind__in=routine) | Q(kind__in=plain, severity=Severity.INFO)

    @property
    def _is_muted(self) -> Q:
        return id_among(self.muted)

    def _muted_groups(self) -> list[tuple[Group, int]]:
        if not self.muted:
            return []
        rows = NotificationRecord.objects.filter(self._is_muted, is_latest=True)
        found = rows.values_list("state", "severity", "kind").annotate(Count("id"))
        return [
            (Group(state, severity, False, True, False, kind), count)
            for state, severity, kind, count in found
            if state == _OPEN
        ]
