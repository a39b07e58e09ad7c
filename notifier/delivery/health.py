"""How each notifier is doing."""

from collections import defaultdict
from dataclasses import dataclass, field
from datetime import datetime
from enum import StrEnum
from functools import lru_cache

from notifier.config import store
from notifier.config.compiled import Compiled
from notifier.config.document import Item, Section
from notifier.config.notifiers import ConfiguredNotifier
from notifier.config.reading import destinations_of
from notifier.config.warnings import missing_secrets
from notifier.delivery.tested import Outcome, last_tests, settings_fingerprint
from notifier.models import Entry, Lane


class Condition(StrEnum):
    OFF = "off"
    MISSING_SECRET = "missing a secret"
    FAILING = "failing"
    UNTESTED = "untested"
    READY = "ready"


@dataclass(frozen=True, slots=True)
class Health:
    notifier: ConfiguredNotifier
    # The lane that made its latest attempt.
    last: Lane | None
    users: list[Item]
    # The secrets that it lacks, as a sentence.
    missing: str
    # The test or delivery that failed, if none has since arrived there.
    failure: Outcome | None
    # A test or a delivery has arrived with the settings that it has now.
    is_tested: bool

    @property
    def fault(self) -> str:
        """Why it cannot send, or why its last attempt failed; empty if all is well."""
        return self.missing or (self.failure.error if self.failure else "")

    @property
    def is_ready(self) -> bool:
        return self.notifier.enabled and not self.fault

    @property
    def condition(self) -> Condition:
        if not self.notifier.enabled:
            return Condition.OFF
        if self.fault:
            return Condition.MISSING_SECRET if self.missing else Condition.FAILING
        return Condition.READY if self.is_tested else Condition.UNTESTED


@dataclass(slots=True)
class _Setup:
    """What only a new revision can change."""

    fingerprint: str
    # When it was given the settings that it has. Earlier deliveries say nothing about these.
    since: datetime | None = None
    users: list[Item] = field(default_factory=list)
    # That something which is on sends to. Its own is the empty one.
    targets: set[str] = field(default_factory=set)


def health_of_all(config: Compiled) -> list[Health]:
    lanes: dict[str, list[Lane]] = defaultdict(list)
    for lane in Lane.objects.exclude(last_at=None).order_by("last_at"):
        lanes[lane.notifier].append(lane)
    setups, tests = _setups(config), last_tests()
    return [
        _health(each, setups[id], lanes[each.identity], tests.get(setups[id].fingerprint, []))
        for id, each in config.notifiers.items()
    ]


def _health(
    notifier: ConfiguredNotifier, setup: _Setup, lanes: list[Lane], tests: list[Outcome]
) -> Health:
    delivered = {
        lane.name: Outcome(lane.last_at, lane.target, lane.last_error, is_test=False)
        for lane in lanes
        if lane.last_at and not (setup.since and lane.last_at < setup.since)
    }
    tested = {each.target: each for each in tests}
    newest: dict[str, Outcome] = {}
    for target in sorted({"", *setup.targets}):
        known = filter(None, [tested.get(target), delivered.get(notifier.lane(target))])
        if outcome := max(known, key=lambda each: each.at, default=None):
            newest[target] = outcome
    # One channel that works must not hide another that fails. Its own target, if nothing sends
    # there, speaks for the notifier only until something newer does.
    latest = max(newest.values(), key=lambda each: each.at, default=None)
    counting = (it for target, it in newest.items() if target in setup.targets or it is latest)
    return Health(
        notifier,
        lanes[-1] if lanes else None,
        setup.users,
        "; ".join(map(str, missing_secrets(notifier))),
        max((each for each in counting if each.error), key=lambda each: each.at, default=None),
        any(not each.error for each in (*tests, *delivered.values())),
    )


@lru_cache(maxsize=2)
def _setups(config: Compiled) -> dict[str, _Setup]:
    setups = {id: _Setup(settings_fingerprint(it.item)) for id, it in config.notifiers.items()}
    for item in config.document:
        destinations = [each for each in destinations_of(item) if each.notifier in setups]
        for name in {each.notifier for each in destinations}:
            setups[name].users.append(item)
        for name, target in destinations if item.body.get("enabled", True) else ():
            is_own = target.lower() == config.notifiers[name].masked.own_target.lower()
            setups[name].targets.add("" if is_own else target)

    # Switching it off or renaming it makes a new version too, with the same settings.
    versions = Entry.objects.filter(section=Section.NOTIFIER, added__lte=config.revision)
    saved_at = dict(versions.values_list("id", "added__at"))
    unchanged = {each.identity: setups[id] for id, each in config.notifiers.items()}
    for item in store.items_of(versions.order_by("-id")):
        if (setup := unchanged.get(item.identity)) is None:
            continue
        if settings_fingerprint(item) == setup.fingerprint:
            setup.since = saved_at[item.version]
        else:
            del unchanged[item.identity]
    return setups
