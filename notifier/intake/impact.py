"""What saving a draft would do to the problems that are open now. Stores and sends nothing."""

import logging
import time
from collections.abc import Iterable, Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass, replace
from datetime import datetime

from django.utils import timezone

from notifier.config import causes, importing, store
from notifier.config.compiled import Compiled
from notifier.config.importing import File, Plan
from notifier.database.backend import UNAVAILABLE, chunks
from notifier.engine import reconcile
from notifier.engine.config import Config
from notifier.engine.decide import fire_now
from notifier.engine.decision import Decision, Wait
from notifier.engine.destinations import BELL
from notifier.engine.lasting.waits import group_of, waits_of, waits_of_ended
from notifier.engine.people.drafts import with_rotas_saved
from notifier.engine.problem import Problem
from notifier.engine.state import Ended, Notification, State
from notifier.engine.words import counted
from notifier.intake import codec, review
from notifier.intake.stored_state import StoredState
from notifier.models import Delivery, MemberRecord, StateRecord

log = logging.getLogger(__name__)

MOST_RESOLVES = 2_000


@dataclass(slots=True)
class Impact:
    # At once. The bell is not counted, and a group counts once.
    send: int = 0
    # Queued, held, or the next step or reminder.
    cancel: int = 0
    # Whether some open problems were left out.
    is_cut: bool = False

    def __bool__(self) -> bool:
        return bool(self.send or self.cancel)

    def __str__(self) -> str:
        sends = counted(self.send, "message") if self.send else "no message"
        cancels = f"{self.cancel:,}" if self.cancel else "none"
        return f"sends {sends} about open problems, and cancels {cancels}"


def import_files(
    files: Sequence[File],
    author: str,
    *,
    check: bool = False,
    replace_all: bool = False,
    skip_unsupported: bool = False,
) -> tuple[Plan, Impact]:
    """The impact is worked out before the save, which must not keep intake waiting."""
    readings, current = importing.read_files(files, skip_unsupported), store.current()
    plan = importing.plan(current, readings, replace_all, importing.known_paths())
    impact = impact_of(current, plan.after) if plan.changes else Impact()
    if not check:
        plan = replace(importing.save(readings, author, replace_all), warnings=plan.warnings)
    return plan, impact


def impact_of(current: Compiled, draft: Compiled, most: int | None = None) -> Impact:
    """With `most`, only about that many open problems are looked at."""
    impact, now = Impact(cancel=_queued_for_none(current, draft)), timezone.now()
    messages: set[object] = set()
    resolved: set[str] = set()
    for decision in _of_changed_timers(current, draft, now):
        messages.update(_sent(draft.engine, decision).values())
        resolved.update(each.notification.key for each in decision.resolutions)
    messages.update(_owed_resolves(draft.engine, now) - _owed_resolves(current.engine, now))
    after_id = seen = 0
    filed = causes.newly_filed(current.document, draft)
    while keys := review.open_problems(after_id):
        if most and seen >= most:
            impact.is_cut = True
            break
        after_id, seen = max(keys), seen + len(keys)
        for before, after in _reviews(
            current.engine, draft.engine, list(keys.values()), filed, now
        ):
            anyway = _sent(current.engine, before) if before else {}
            coming = _coming(current.engine, before) if before else set()
            if after.event.key not in resolved:
                sent = _sent(draft.engine, after)
                messages.update(message for name, message in sent.items() if name not in anyway)
                messages.update(
                    _of_groups(draft.engine, after.waits, now)
                    - _of_groups(current.engine, before.waits if before else (), now)
                )
                coming -= _coming(draft.engine, after)
            impact.cancel += len(coming)
    impact.send = len(messages)
    return impact


def _reviews(
    current: Config, draft: Config, keys: list[str], filed: dict[str, list[str]], now: datetime
) -> Iterator[tuple[Decision | None, Decision]]:
    before, after = StoredState(None), StoredState(None)
    after.load(keys)
    after.sets.assume(filed)
    if draft.rotas:
        draft, after.directory = with_rotas_saved(current, draft, after.directory, now)
    before.load(key for key in keys if (it := after.notification(key)) and _awaits(it.problem))
    for number, key in enumerate(keys):
        if number % 20 == 0:
            time.sleep(0)  # Hands Python's lock to intake, which would wait far longer for it.
        if notification := after.notification(key):
            old = before.notification(key) if _awaits(notification.problem) else None
            with _passing_over(key):
                yield (
                    _review(current, before, old, now) if old else None,
                    _review(draft, after, notification, now),
                )


def _awaits(problem: Problem) -> bool:
    """Otherwise nothing is coming as things are."""
    has_failed = any(each.failure for each in problem.heard.values())
    is_followed = problem.due_at or problem.owed or problem.groups or problem.cause or problem.pages
    return bool(is_followed or has_failed)


def _review(config: Config, state: State, notification: Notification, now: datetime) -> Decision:
    decision = reconcile.review(config, state, notification, now)
    decision.waits += waits_of(config, state, notification, now)
    return decision


def _of_groups(config: Config, waits: Iterable[Wait], now: datetime) -> set[tuple[str, str]]:
    """The messages that lasting groups will send at their next flush."""
    soon = now + config.longest_group_wait
    due = (wait for wait in waits if wait.until and wait.until <= soon)
    return {(config.identity_of(it.destination), group_of(it)) for it in due if group_of(it)}


def _owed_resolves(config: Config, now: datetime) -> set[tuple[str, str]]:
    state, waits = StoredState(None), list[Wait]()
    ended = MemberRecord.objects.filter(resolve_id__isnull=False).values_list("name", "ended")
    for name, stored in ended[:MOST_RESOLVES]:
        with _passing_over(name):
            waits += waits_of_ended(config, state, name, codec.decode(stored, Ended), now)
    return _of_groups(config, waits, now)


def _of_changed_timers(current: Compiled, draft: Compiled, now: datetime) -> Iterator[Decision]:
    """A rule's alerts that the draft would raise or resolve, and the resolves that it lets go."""
    changes = current.document.changes_to(draft.document)
    for owners in chunks(store.owners_of(changes, current.document, draft.document)):
        entries = StateRecord.objects.filter(owner__in=owners).exclude(name__startswith="cooldown:")
        for names in chunks(entries.values_list("name", flat=True)):
            state = StoredState(None)
            state.load(names=names)
            for name in names:
                with _passing_over(name):
                    yield from fire_now(draft.engine, state, name, now)


@contextmanager
def _passing_over(name: str) -> Iterator[None]:
    """What raises is not counted. It must not stop an edit, which may be the cure."""
    try:
        yield
    except UNAVAILABLE:
        raise
    except Exception:
        log.exception("What an edit would do to %s cannot be worked out", name)


def _sent(config: Config, decision: Decision) -> dict[str, object]:
    """By destination, something that is the same for messages that go as one."""
    told = [*decision.destinations, *decision.retries.values()]
    told += [each for resolution in decision.resolutions for each in resolution.tell]
    return {
        config.identity_of(each): (each, decision.bundles.get(each) or object())
        for each in told
        # A person's contacts count, and they are known only once the group's wait is over.
        if each != BELL and (each in decision.bundles or not config.is_people(each))
    }


def _coming(config: Config, decision: Decision) -> set[str]:
    waiting = (wait.destination for wait in decision.waits if wait.destination != BELL)
    return {*map(config.identity_of, waiting), *_sent(config, decision)}


def _queued_for_none(current: Compiled, draft: Compiled) -> int:
    """Deliveries whose notifier the draft removes or switches off."""
    working = {it.identity for it in draft.notifiers.values() if it.enabled}
    lost = [it.id for it in current.notifiers.values() if it.enabled and it.identity not in working]
    pending = Delivery.objects.filter(state=Delivery.State.PENDING, notifier__in=lost)
    return pending.count() if lost else 0
