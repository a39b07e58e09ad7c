"""Which events a route, a rule or a silence is about, and how to find those few among many."""

from collections import Counter
from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from typing import Generic, NamedTuple, Protocol, TypeVar

from notifier.engine.events import Event
from notifier.engine.globs import Glob
from notifier.engine.kinds import Kind
from notifier.engine.matchers import Matcher, Operator
from notifier.engine.regexes import regex_set
from notifier.engine.severity import Severity
from notifier.engine.words import listed, quoted

# Unlike `*`, this also takes the kinds that a route has to name.
EVERY_KIND = ""
# Senders may make kinds up without end.
_KINDS_REMEMBERED = 1_000


@dataclass(frozen=True, slots=True)
class Match:
    kinds: frozenset[str]
    tasks: tuple[Glob, ...] = ()
    severity: Severity | None = None
    labels: Mapping[str, Glob] = field(default_factory=dict)
    key: str = ""
    where: tuple[Matcher, ...] = ()

    @property
    def label_names(self) -> set[str]:
        return {*self.labels, *(matcher.name for matcher in self.where)}

    def selects(self, kind: Kind) -> bool:
        return EVERY_KIND in self.kinds or not self.kinds.isdisjoint(kind.selectors)

    def holds(self, kind: Kind, event: Event) -> bool:
        return self.selects(kind) and self.miss(event) is None

    def takes_task(self, task: str) -> bool:
        for glob in self.tasks:
            if glob.matches(task):
                return True
        return not self.tasks

    def miss(self, event: Event) -> str | None:
        """Why an event of a selected kind does not match, or None if it does."""
        if not self.takes_task(event.task):
            globs = listed((quoted(glob.pattern) for glob in self.tasks[:5]), "or")
            return f"{quoted(event.task) if event.task else 'an empty task'} does not match {globs}"
        if self.severity and event.severity.rank < self.severity.rank:
            return f"{event.severity} is below {self.severity}"
        if self.key and event.key != self.key:
            return "it has another key"
        for name, glob in self.labels.items():
            if (value := event.labels.get(name)) is None:
                return f"there is no label {quoted(name)}"
            if not glob.matches(value):
                return f"label {quoted(name)} is {quoted(value)}, not {quoted(glob.pattern)}"
        for matcher in self.where:
            if not matcher.accepts(value := event.labels.get(matcher.name, "")):
                given = quoted(value) if value else "missing"
                return f"label {quoted(matcher.name)} is {given}, against {quoted(str(matcher))}"
        return None

    def hint(self, event: Event) -> str:
        """What a person who expected a match would overlook. Too slow for routing itself."""
        pairs = [(glob, event.labels.get(name, "")) for name, glob in self.labels.items()]
        if not self.takes_task(event.task):
            pairs = [(glob, event.task) for glob in self.tasks]
        is_stopped = any(glob.is_stopped_by_a_slash(text) for glob, text in pairs)
        return ", because `*` stops at `/`" if is_stopped else ""


class HasMatch(Protocol):
    @property
    def match(self) -> Match: ...


T = TypeVar("T", bound=HasMatch)
# Gives the positions of the items that may want an event.
_Bucket = Callable[[Event], Sequence[int]]


class _IndexKey(NamedTuple):
    # What to look at in an event, and at how many characters of that.
    place: str
    length: int
    text: str


class Index(Generic[T]):
    """Files each by kind and by some text that its events must have, so an event meets few."""

    def __init__(self, items: Iterable[T]) -> None:
        self.items = tuple(items)
        self._filed: dict[str, dict[tuple[str, int], dict[str, list[int]]]] = {}
        self._by_kind: dict[tuple[str, ...], list[_Bucket]] = {}
        # For each item, what is left to check once it has been found.
        self._rests: list[Match] = []
        choices = [_index_keys(item.match) for item in self.items]
        shared = Counter(key for choice in choices for keys in choice for key in keys)
        for position, (item, choice) in enumerate(zip(self.items, choices, strict=True)):
            keys = min(choice, key=lambda keys: _crowding(keys, shared))
            self._rests.append(_without(item.match, keys[0]))
            for place, length, text in keys:
                for selector in item.match.kinds:
                    bucket = self._filed.setdefault(selector, {}).setdefault((place, length), {})
                    bucket.setdefault(text, []).append(position)

    def matching(self, kind: Kind, event: Event) -> list[T]:
        if (buckets := self._by_kind.get(kind.selectors)) is None:
            filed = (self._filed.get(each, {}) for each in (*kind.selectors, EVERY_KIND))
            buckets = [_bucket(*at, positions) for it in filed for at, positions in it.items()]
            if len(self._by_kind) < _KINDS_REMEMBERED:
                self._by_kind[kind.selectors] = buckets
        found: list[int] = []
        for bucket in buckets:
            found += bucket(event)
        if not found:
            return []
        positions = sorted(set(found)) if len(found) > 1 else found
        return [self.items[at] for at in positions if self._rests[at].miss(event) is None]


def _index_keys(match: Match) -> list[list[_IndexKey]]:
    """The ways to file it. An event that matches has at least one key of each."""
    if match.key:
        return [[_IndexKey("key", 0, match.key)]]
    by_task = [
        _IndexKey("start", len(glob.prefix), glob.prefix)
        if len(glob.prefix) >= len(glob.suffix)
        else _IndexKey("end", len(glob.suffix), glob.suffix)
        for glob in match.tasks
    ]
    starts = [(name, glob.prefix) for name, glob in match.labels.items()]
    starts += [(it.name, it.value) for it in match.where if it.operator is Operator.IS]
    regexes = [it for it in match.where if it.operator is Operator.REGEX]
    return [
        by_task or [_IndexKey("start", 0, "")],
        *([_IndexKey(f"label {name}", len(start), start)] for name, start in starts),
        *([_IndexKey(f"regex {it.name}", 0, it.value)] for it in regexes),
    ]


def _without(match: Match, key: _IndexKey) -> Match:
    """A regex that has found it need not be run again."""
    how, _, name = key.place.partition(" ")
    if how != "regex":
        return match
    found_by = Matcher(name, Operator.REGEX, key.text)
    return replace(match, where=tuple(each for each in match.where if each != found_by))


def _crowding(keys: list[_IndexKey], shared: Counter[_IndexKey]) -> tuple[bool, int]:
    """Every event has the empty text."""
    return not all(key.text for key in keys), max(shared[key] for key in keys)


def _bucket(place: str, length: int, positions: dict[str, list[int]]) -> _Bucket:
    find = positions.get
    if place == "key":
        return lambda event: find(event.key, ())
    if place == "start":
        return lambda event: find(event.task[:length], ())
    if place == "end":
        return lambda event: find(event.task[-length:], ())
    how, _, name = place.partition(" ")
    if how == "label":
        return lambda event: find(event.labels.get(name, "")[:length], ())
    patterns = regex_set(tuple(positions))
    return lambda event: [
        position
        for pattern in patterns.matching(event.labels.get(name, ""))
        for position in positions[pattern]
    ]
