"""All that is known of one problem, beyond what its notification shows.

Destinations, routes and rules are named here by their identity, which a rename does not change.
"""

from dataclasses import dataclass, field
from datetime import datetime, timedelta
from enum import StrEnum

from notifier.engine.severity import Severity
from notifier.engine.times import is_ahead

TIMER_PREFIX = "problem:"
# A retry that is overdue by less is about to be made.
_TIMER_LAG = timedelta(seconds=30)


def timer_name(key: str) -> str:
    return TIMER_PREFIX + key


@dataclass(slots=True)
class Failure:
    """A delivery ended, and its message did not arrive."""

    delivery: int
    event: int
    # The notifier's version at the time. Saving it again is a reason to try again.
    version: int
    # Empty if nothing but that would help.
    retry_at: datetime | None = None
    # Nothing names its destination any longer, and the trace has said so.
    is_dropped: bool = False
    # It was a mail that some of its readers have, so their reminders go on.
    has_reached_some: bool = False
    # It was a page that an acknowledgement made needless, and goes if that is taken back.
    is_withdrawn: bool = False


@dataclass(slots=True)
class Heard:
    """The last message to one destination. It counts as arrived unless it has a `failure`."""

    # When it was due to go, which for a group is later than when it was queued.
    at: datetime
    severity: Severity
    # The notifier's type. As another type, it has readers who have heard nothing.
    via: str = ""
    # The problem has since been acknowledged, and has opened again.
    is_outdated: bool = False
    failure: Failure | None = None
    # How many incidents the problem has opened there, and what they are called if not by its key.
    incidents: int = 1
    incident_name: str = ""
    # It is a person's contact that has failed. Another try is not taken on trust: it must arrive.
    is_failing: bool = False

    def outdate(self) -> None:
        self.is_outdated, self.failure, self.is_failing = True, None, False

    def is_still_failing(self, now: datetime) -> bool:
        """One that is no longer being tried may have recovered since."""
        retry_at = self.failure.retry_at if self.failure else now
        return self.is_failing and retry_at is not None and now - retry_at < _TIMER_LAG


@dataclass(slots=True)
class Membership:
    """A problem's part in a lasting group."""

    heard: dict[str, Heard] = field(default_factory=dict)
    # Those that the group is to tell of it, and has not yet.
    owed: list[str] = field(default_factory=list)
    # Those that heard of a resolve which has been undone.
    corrections: list[str] = field(default_factory=list)
    # After a hold or an edit, so its event does not yet name the group's destinations.
    has_joined_late: bool = False
    # The stage of the hold that its trace last gave for leaving it out of a flush.
    held_by: str = ""

    def is_news(self, destination: str, severity: Severity) -> bool:
        heard = self.heard.get(destination)
        return heard is None or heard.is_outdated or heard.severity.rank < severity.rank


@dataclass(slots=True)
class Escalation:
    # Empty while its route is held.
    started_at: datetime | None = None
    # A destination is here once for each step that has told it.
    told: list[str] = field(default_factory=list)
    last_step_at: datetime | None = None
    # It ran out on a one-off problem, so an edit that adds a step does not wake it.
    is_finished: bool = False
    # Its route no longer matches, and the trace has said so.
    is_orphaned: bool = False
    # It counts from a lasting group's message that was only planned, and may have been put off.
    awaits_group: bool = False
    # By how much its steps have come forward, because one of them reached nobody.
    ahead: timedelta = timedelta(0)
    # The people and rotas that it told before a late repeat started it again. Their ladders go on.
    paged: list[str] = field(default_factory=list)


@dataclass(slots=True)
class Summons:
    """A person or a rota has been told, and is looked up at this time."""

    due_at: datetime
    # Of the group that it waits for.
    bundle: str = ""
    # As a decision's `later` has it.
    label: str = ""
    # Those that reached nobody, and so led to it as a fallback.
    via: list[str] = field(default_factory=list)
    # If it takes over from a page that reached nobody: when the first of those began.
    sought_since: datetime | None = None
    # And the fallback that those have told.
    fallback: list[str] = field(default_factory=list)


@dataclass(slots=True, eq=False)
class Page:
    """One person's ladder of contacts, on its way up."""

    # The identity of the `person:` or `rota:` that began it.
    asker: str
    # Empty if nobody was on call.
    person: str
    started_at: datetime
    # The problem's, when it last had contacts to use.
    severity: Severity
    bundle: str = ""
    # As its summons had it.
    via: list[str] = field(default_factory=list)
    # By each contact that has been used, the identity of its destination.
    used: dict[str, str] = field(default_factory=dict)
    # None is left to use.
    is_done: bool = False
    # Those that have been told, or are owed, because it reached nobody.
    fallback: list[str] = field(default_factory=list)
    sought_since: datetime | None = None
    # Nothing names its asker any longer, and the trace has said so.
    is_dropped: bool = False


@dataclass(slots=True)
class Variant:
    """What routes saw in an earlier event of the problem, and do not see in its newest."""

    kind: str
    task: str
    labels: dict[str, str]


@dataclass(slots=True)
class Snooze:
    at: datetime
    until: datetime
    by: str
    # It has kept a repeat from going out.
    has_held: bool = False
    # A more severe repeat has ended it early.
    is_cut_short: bool = False


class Cause(StrEnum):
    SNOOZE_OVER = "snooze over"
    WORSE = "worse"
    TAKEN_BACK = "taken back"
    REOPENED = "reopened"


@dataclass(slots=True)
class Comeback:
    """Why a problem that seemed dealt with needs attention again."""

    cause: Cause
    by: str


@dataclass(slots=True)
class InheritedEscalation:
    start: datetime
    step: int
    due: datetime | None


@dataclass(slots=True)
class Inheritance:
    """What data format 1 kept, and what only the configuration of that time can make sense of."""

    revision: int
    escalations: dict[str, InheritedEscalation]


@dataclass(slots=True)
class Problem:
    # The highest since it last opened.
    severity: Severity
    # A sender or a rule still asserts it. Otherwise it is a one-off, such as a failed run.
    is_standing: bool = False
    rule: str = ""
    announced_at: datetime | None = None
    heard: dict[str, Heard] = field(default_factory=dict)
    # Those that have a message coming once nothing holds it.
    owed: list[str] = field(default_factory=list)
    # Those that are named and need not be told: while the alert of this key is open, or ever.
    excused: dict[str, str] = field(default_factory=dict)
    # When a schedule passed a destination over. A route that was inactive then owes it nothing.
    passed_over: dict[str, list[datetime]] = field(default_factory=dict)
    # By route: when its rate limit held this problem.
    limited: dict[str, datetime] = field(default_factory=dict)
    # A silence held its newest event, which is routed afresh when that ends.
    is_unannounced: bool = False
    escalations: dict[str, Escalation] = field(default_factory=dict)
    variants: list[Variant] = field(default_factory=list)
    # When its notification last had an event, if that is not the time that it shows.
    quiet_since: datetime | None = None
    # When its timer is due, so that a problem with none needs no look-up.
    due_at: datetime | None = None
    inheritance: Inheritance | None = None
    # Only while its notification is acknowledged.
    snooze: Snooze | None = None
    # Kept until everyone whom it left owed has been told.
    comeback: Comeback | None = None
    # When it became a problem, if that is not when its present notification opened.
    began_at: datetime | None = None
    taken_back_at: datetime | None = None
    # By the name of each lasting group.
    groups: dict[str, Membership] = field(default_factory=dict)
    # The set in which it waits for the end of the problem that inhibits it.
    cause: str = ""
    summonses: dict[str, Summons] = field(default_factory=dict)
    pages: list[Page] = field(default_factory=list)
    # By person or rota, whom it has fallen back on. They outlast the page that reached nobody.
    fallbacks: dict[str, list[str]] = field(default_factory=dict)

    @property
    def heard_in_groups(self) -> list[tuple[str, Heard]]:
        return [pair for each in self.groups.values() for pair in each.heard.items()]

    @property
    def all_who_heard(self) -> set[str]:
        return {*self.heard, *(destination for destination, _ in self.heard_in_groups)}

    def has_heard(self, destination: str, severity: Severity = Severity.INFO) -> bool:
        heard = self.heard.get(destination)
        return bool(heard and not heard.is_outdated and heard.severity.rank >= severity.rank)

    def owe(self, destination: str) -> None:
        if destination not in self.owed:
            self.owed.append(destination)

    def owe_again(self, destination: str) -> None:
        """It was told while a route was active, so what a schedule made of a repeat is void."""
        self.heard[destination].outdate()
        self.passed_over.pop(destination, None)
        self.owe(destination)

    def page_again(self, contact: str) -> None:
        """Each ladder that has used this destination has it to use again."""
        for page in (each for each in self.pages if contact in each.used.values()):
            page.used = {key: each for key, each in page.used.items() if each != contact}
            page.is_done = False

    def summon(self, asker: str, summons: Summons) -> None:
        """One that is waiting already is not put off."""
        waiting = self.summonses.get(asker)
        if waiting is None or summons.due_at < waiting.due_at:
            self.summonses[asker] = summons

    def outdate(self) -> None:
        self.pages, self.fallbacks = [], {}
        for _, heard in (*self.heard.items(), *self.heard_in_groups):
            heard.outdate()

    def undo_a_fast_clock(self, now: datetime, longest_group_wait: timedelta) -> None:
        """What seems to have happened in the future happened just now."""
        horizon = now + longest_group_wait
        for heard in self.heard.values():
            heard.at = now if is_ahead(heard.at, horizon) else heard.at
        for each in self.escalations.values():
            if each.started_at and is_ahead(each.started_at, horizon):
                each.started_at = now
            if each.last_step_at and is_ahead(each.last_step_at, now):
                each.last_step_at = now
        for summons in self.summonses.values():
            summons.due_at = now if is_ahead(summons.due_at, horizon) else summons.due_at
        for page in self.pages:
            page.started_at = now if is_ahead(page.started_at, now) else page.started_at

    def reopened(self, severity: Severity) -> "Problem":
        """It starts anew, except that whoever heard of it still needs the resolve."""
        self.outdate()
        problem = Problem(severity, heard=self.heard, due_at=self.due_at, began_at=self.began_at)
        problem.groups, problem.cause = self.groups, self.cause
        return problem
