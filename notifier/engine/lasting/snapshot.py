"""A group as its timer finds it, and what that has decided so far."""

from datetime import datetime, timedelta

from notifier.engine.config import Config
from notifier.engine.decision import Decision
from notifier.engine.destinations import Destination
from notifier.engine.lasting import group as groups
from notifier.engine.lasting.group import Group
from notifier.engine.lasting.members import Member
from notifier.engine.outcomes import FOLLOW_UP_TRIED
from notifier.engine.problem import Membership
from notifier.engine.state import Ended, State
from notifier.engine.times import is_ahead


class Snapshot:
    def __init__(
        self, config: Config, state: State, name: str, group: Group, now: datetime
    ) -> None:
        self.config, self.state, self.name, self.group, self.now = config, state, name, group, now
        self.route = config.lasting_routes.get(group.route)
        group.wake(now)
        self._follow_route()
        self.is_due = group.flush_at <= now
        # Reminders count from here, so that being a moment late does not cost one a whole turn.
        self.at = group.flush_from(now + timedelta.resolution) - group.interval
        self.decisions: list[Decision] = []
        # The members whose record has changed, each with those who have just heard of it.
        self.newly_told: dict[Member, list[Destination]] = {}
        self.log = groups.recall_log(state, name, now)
        self.members = self._open_members()
        # Those that belong in it, and that nothing holds.
        self.free = dict.fromkeys(it for it in self.members if it.route and not it.hold(now))
        self.ended = self._ended_members()

    def _follow_route(self) -> None:
        """An edit may have shortened its times, and the clock may have been set back."""
        group, grouping = self.group, self.route and self.route.group
        wait = group.interval
        if grouping and grouping.interval:
            if not group.is_new:
                group.flush_at += grouping.interval - group.interval
            group.interval = grouping.interval
            wait = grouping.wait if group.is_new else grouping.interval
        if is_ahead(group.flush_at - wait, self.now):
            group.flush_at = self.now

    def _open_members(self) -> list[Member]:
        keys, members = set(self.state.sets.all(self.name)), []
        ended = set(self.state.sets.all(groups.ended_of(self.name)))
        self.state.load(keys | ended)
        for key in sorted(keys | ended):
            notification = self.state.notification(key)
            if (
                notification
                and key in ended
                and self.config.kinds.get(notification.kind).is_problem
            ):
                # It is open again, though it may belong in another group by now.
                notification.problem.groups.setdefault(self.name, Membership())
                self.state.sets.join(self.name, key)
            if notification and self.name in notification.problem.groups:
                members.append(Member(self.config, self.state, self.name, notification))
            elif key in keys:  # Retention has taken it.
                self.state.sets.leave(self.name, key)
        return members

    def _ended_members(self) -> list[Ended]:
        """Of one that is open again, nobody need hear that it was over."""
        reopened, found = {each.notification.key: each for each in self.members}, []
        for ended in filter(None, list(self.state.sets.all(groups.ended_of(self.name)).values())):
            if member := reopened.get(ended.key):
                member.carry_over(ended, self.log)
                self.newly_told[member] = []
            if member or self.now - ended.at > FOLLOW_UP_TRIED:
                self.state.sets.leave(groups.ended_of(self.name), ended.key)
            else:
                found.append(ended)
        return sorted(found, key=lambda each: each.key)
