"""What is kept of a lasting group, and what one of its messages is made of."""

from dataclasses import dataclass, field
from datetime import datetime, timedelta
from functools import cached_property
from math import ceil

from notifier.engine.config import Config
from notifier.engine.events import Event, fingerprint
from notifier.engine.matchers import Matcher, Operator
from notifier.engine.problem import Failure
from notifier.engine.routes import Grouping, Route
from notifier.engine.state import Ended, State, StateEntry

PREFIX = "lasting:"
# Of every group's timer, since any edit may bear on any of them.
OWNER = "groups"
# What has no timer of its own is written anew at each message, and removed with its group.
KEPT = timedelta(days=3650)


@dataclass(slots=True)
class Group:
    # Its route's identity.
    route: str
    # By which receivers know it. It stays as it is for as long as the group lasts.
    key: str
    labels: dict[str, str]
    # As its route last had it. A group outlives its route, to tell of what resolves.
    interval: timedelta
    flush_at: datetime
    is_new: bool = True
    # It has nothing to say before `flush_at`, and leaves out the flushes until then.
    is_asleep: bool = False

    def wake(self, now: datetime) -> None:
        if self.is_asleep and self.flush_at > now:
            self.flush_at -= self.interval * (ceil((self.flush_at - now) / self.interval) - 1)
        self.is_asleep = False

    def flush_from(self, at: datetime) -> datetime:
        """Its first flush at that time or later."""
        return self.flush_at + self.interval * max(0, ceil((at - self.flush_at) / self.interval))


@dataclass(slots=True)
class Told:
    """A group's last message to one destination. It counts as arrived unless it has a `failure`."""

    at: datetime
    # The notifier's type, if that is known.
    via: str
    # The `mark` of each problem that it had as open, and that has not resolved since.
    open: set[str] = field(default_factory=set)
    failure: Failure | None = None
    # The `content` of the message that failed.
    failed: str = ""

    @property
    def is_settled(self) -> bool:
        """Its failure is tried again only when the notifier is saved, and not at each flush."""
        return bool(self.failure and self.failure.has_reached_some and not self.failure.retry_at)


@dataclass(slots=True)
class Log:
    """Kept apart from its group, since it grows with the group and only a flush needs it."""

    told: dict[str, Told] = field(default_factory=dict)


@dataclass
class Listing:
    """One message of a group. It is stored with its delivery."""

    name: str
    group: Group
    # The newest event of each open problem, news first.
    open: list[int] = field(default_factory=list)
    ended: list[Ended] = field(default_factory=list)
    # How many of `open` are news, and the keys of those that take back a resolve.
    news: int = 0
    corrections: list[str] = field(default_factory=list)
    # It has only resolves, but the destination has heard of others that are open and held.
    is_partial: bool = False
    # The `mark` of each of `open`, and of each member that an edit has taken out of the group.
    marks: list[str] = field(default_factory=list)
    moved: list[str] = field(default_factory=list)

    @cached_property
    def content(self) -> str:
        resolves = sorted(each.resolve for each in self.ended)
        return fingerprint(repr(sorted(self.open)), repr(resolves), *sorted(self.corrections))


def flush_when_active(config: Config, route: Route, group: Group, at: datetime) -> datetime | None:
    """Its first flush once the route has opened, or the opening if that flush would miss it."""
    if (opening := config.opens_at(route, at)) is None:
        return None
    flush_at = group.flush_from(opening)
    return flush_at if config.is_active(route, flush_at) else opening


def name_of(route: Route, labels: dict[str, str]) -> str:
    return PREFIX + fingerprint(route.identity, *(it for pair in labels.items() for it in pair))


def name_for(route: Route, event: Event) -> str:
    return name_of(route, route.group.labels_of(event) if route.group else {})


def key_of(route: Route, grouping: Grouping, labels: dict[str, str]) -> str:
    """As Alertmanager writes it, so that its receivers and incidents carry over."""
    own = grouping.key or f"{{}}/{{{Matcher('route', Operator.IS, route.identity)}}}"
    pairs = (f"{name}={_as_go_quotes(value)}" for name, value in labels.items())
    return f"{own}:{{{', '.join(pairs)}}}"


def _as_go_quotes(text: str) -> str:
    return '"' + "".join(map(_as_go_escapes, text)) + '"'


def _as_go_escapes(sign: str) -> str:
    if (at := '"\\\a\b\f\n\r\t\v'.find(sign)) >= 0:
        return "\\" + '"\\abfnrtv'[at]
    if sign.isprintable():
        return sign
    code = ord(sign)
    if code < 0x80:
        return f"\\x{code:02x}"
    return f"\\u{code:04x}" if code < 0x10000 else f"\\U{code:08x}"


def mark(key: str) -> str:
    return fingerprint(key)[:16]


def ended_of(name: str) -> str:
    """The set of its members that have resolved. The set of the open ones has its own name."""
    return f"ended:{name}"


def wake(state: State, name: str, now: datetime) -> Group | None:
    """Whoever reads a group may be about to give it news."""
    entry = state.recall(name, Group, now)
    if entry and entry.value.is_asleep:
        entry.value.wake(now)
        remember(state, name, entry.value, entry.due_at)
    return entry.value if entry else None


def remember(state: State, name: str, group: Group, look_at: datetime | None = None) -> None:
    due_at = min(look_at or group.flush_at, group.flush_at)
    state.remember(name, StateEntry(group, due_at, due_at, OWNER))


def recall_log(state: State, name: str, now: datetime) -> Log:
    entry = state.recall(f"told:{name}", Log, now)
    return entry.value if entry else Log()


def remember_log(state: State, name: str, log: Log, now: datetime) -> None:
    state.remember(f"told:{name}", StateEntry(log, now + KEPT) if log.told else None)
