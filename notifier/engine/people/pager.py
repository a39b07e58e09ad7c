"""The part of reconciling that reaches people.

To routes, holds and escalations, `person:ada` and `rota:primary` are destinations like any other.
Telling one leaves a summons on the problem. When that is due, the person is looked up and a page
begins, which goes through their contacts while nobody acknowledges, or else to the fallback.
"""

from collections.abc import Callable
from datetime import datetime

from notifier.engine import owing
from notifier.engine.audience import Audience
from notifier.engine.decision import Bundle, Hold, Wait
from notifier.engine.destinations import BELL, PERSON, Destination
from notifier.engine.events import fingerprint
from notifier.engine.holds import SCHEDULE
from notifier.engine.people import ladder
from notifier.engine.people.ladder import Method, Rung
from notifier.engine.people.reach import Reach
from notifier.engine.problem import Page, Summons
from notifier.engine.routes import Route
from notifier.engine.times import clock_time, lapse
from notifier.engine.words import listed

STAGE = "people"
FALLBACK = "fallback"


class Pager:
    def __init__(
        self, audience: Audience, hold: Callable[[Destination, Route | None], Hold | None]
    ) -> None:
        self.audience, self._hold = audience, hold
        self.config, self.decision, self.now = audience.config, audience.decision, audience.now
        self.problem, self.event = audience.problem, audience.event
        self._reach = Reach(audience)
        # These three are as the last run left them.
        self.waits: list[Wait] = []
        self.look_again_at: list[datetime | None] = []
        self._unreached: list[Page] = []
        # By asker, the summonses that have come due in this reconciling.
        self._begun: dict[str, Summons] = {}

    def name_those_paged(self) -> None:
        """So that what has failed or is held there is followed up like any other message."""
        left = dict(self.problem.fallbacks)
        # A fallback's own fallback is named only once it is.
        while asker := next(filter(None, map(self._asker, left)), None):
            told = left.pop(self.config.identity_of(asker))
            for destination in ladder.fallback_of(self.config, asker, self.event):
                if self.config.identity_of(destination) in told:
                    self._name(destination, self.config.identity_of(asker))
        for identity, heard in self.problem.heard.items():
            if heard.failure and heard.failure.is_withdrawn and not heard.failure.is_dropped:
                # Its ladder decides anew, since its contacts or who is on call may have changed.
                heard.failure.is_dropped = True
                self.problem.page_again(identity)
        for page in self.problem.pages:
            asker = self._asker(page.asker)
            if asker and not self._reach.is_stale(page, asker):
                for method in (it for rung in self._reach.rungs(page) for it in rung.methods):
                    if method.key in page.used:
                        self._name(method.destination, page.asker)

    def run(self) -> None:
        """Running it again sends nothing more."""
        while self.problem.summonses or self.problem.pages:
            self.waits, self.look_again_at, self._unreached = [], [], []
            for identity, summons in list(self.problem.summonses.items()):
                self._answer(identity, summons)
            waiting = set(self.problem.summonses)
            for page in list(self.problem.pages):
                self._follow(page)
            if waiting.issuperset(self.problem.summonses):
                return

    def has_reached_nobody(self, destinations: list[Destination]) -> bool:
        """Whether these name people, and nothing but the bell has come of that."""
        names_people = any(map(self.config.is_people, destinations))
        return names_people and all(self._is_dead_end(each, set()) for each in destinations)

    def _is_dead_end(self, destination: Destination, seen: set[Destination]) -> bool:
        config, identity = self.config, self.config.identity_of(destination)
        if not config.is_people(destination):
            is_down = not config.is_on(destination) or self._reach.has_failed(identity)
            return destination == BELL or is_down
        pages = [each for each in self.problem.pages if each.asker == identity]
        if not pages or any(each not in self._unreached for each in pages):
            return False
        others = set(ladder.fallback_of(config, destination, self.event)) - seen - {destination}
        return all(self._is_dead_end(each, {*seen, destination}) for each in others)

    def _asker(self, identity: str) -> Destination | None:
        """None if nothing names it any longer."""
        asker = self.config.destination_of(identity)
        is_named = asker in self.audience.named or asker in self.decision.destinations
        return asker if is_named or identity in self._begun else None

    def _hold_on(self, asker: Destination) -> Hold | None:
        """One that has just been told has passed the holds."""
        return None if asker in self.decision.destinations else self._hold(asker, None)

    def _answer(self, identity: str, summons: Summons) -> None:
        # What waits for its group is as good as queued, and goes though its route has changed.
        asker = self.config.destination_of(identity) if summons.bundle else self._asker(identity)
        if asker is None:
            del self.problem.summonses[identity]
            self.problem.heard.pop(identity, None)
            self.audience.note_dropped(self.config.destination_of(identity) or identity.lstrip("/"))
        elif summons.due_at > self.now:
            reason = "it waits for the rest of its group"
            self.waits.append(Wait(asker, summons.label or "group", reason, summons.due_at))
        elif hold := self._hold_on(asker):
            self.waits.append(Wait(asker, summons.label or "group", hold.reason, hold.until))
        else:
            self._begun[identity] = self.problem.summonses.pop(identity)
            self._begin(asker, summons)

    def _begin(self, asker: Destination, summons: Summons) -> None:
        identity, pages = self.config.identity_of(asker), self.problem.pages
        name = self._reach.holder_of(asker).name
        # The ladder of whoever was on call before goes on beside this one.
        pages[:] = [each for each in pages if each.asker != identity or not each.is_done]
        page = next((each for each in pages if (each.asker, each.person) == (identity, name)), None)
        if page is None:
            page = Page(identity, name, self.now, self.problem.severity, summons.bundle)
            page.via, page.sought_since = summons.via, summons.sought_since
            page.fallback = summons.fallback
            pages.append(page)
        else:
            # Starting it afresh at each repeat would put off its later contacts for ever.
            page.bundle = summons.bundle
            working = [it for it in self._reach.rungs(page) if self._reach.has_arrived(page, it)]
            for method in working[0].methods if working else ():
                page.used.pop(method.key, None)
        if name and asker.notifier != PERSON:
            self.decision.note(STAGE, "matched", asker, f"`{name}` is on call for `{asker.target}`")

    def _follow(self, page: Page) -> None:
        if (asker := self._asker(page.asker)) is None:
            if not (page.is_done or page.is_dropped):
                text = f"`{page.person}` is paged no further: nothing names them any longer"
                self.decision.note(STAGE, "skipped", page.person, text)
            page.is_dropped = True
            return
        page.is_dropped = False
        if self._is_to_hear_of_worse(page, asker):
            self._go_on(page, asker, is_worse=True)
        elif not page.is_done:
            self._go_on(page, asker)
        elif self._reach.has_reached(page):
            return
        elif not self._reach.awaits_fallback(page) and (closed := self._schedule_on(asker)):
            self._unreached.append(page)
            self.look_again_at.append(closed.until)
        elif self._reach.is_sought(page):
            self._go_on(page, asker)
        else:
            self._end(page, asker)

    def _is_to_hear_of_worse(self, page: Page, asker: Destination) -> bool:
        # A summons that waits for its group brings the news itself.
        if self.problem.severity.rank <= page.severity.rank or page.asker in self.problem.summonses:
            return False
        if hold := self._hold_on(asker) or self._schedule_on(asker):
            self.look_again_at.append(hold.until)
        return hold is None

    def _worsen(self, page: Page) -> None:
        """Further contacts may take it now, and whoever had it milder has not heard this."""
        severity, has_heard = self.problem.severity, self.problem.has_heard
        page.severity, page.is_done = severity, False
        page.used = {key: each for key, each in page.used.items() if has_heard(each, severity)}
        page.fallback = [each for each in page.fallback if has_heard(each, severity)]

    def _go_on(self, page: Page, asker: Destination, *, is_worse: bool = False) -> None:
        # First, since contacts that are to be used again would make any ladder seem held up.
        is_stale = self._reach.is_stale(page, asker)
        if is_worse:
            self._worsen(page)
        if is_stale and page.is_done:
            self._end(page, asker)
        elif is_stale and not self._hold_on(asker):
            self._pass_on(page, asker, Summons(self.now))
        elif self._climb(page, asker):
            self._end(page, asker)
        else:
            page.is_done = False

    def _end(self, page: Page, asker: Destination) -> None:
        """For one that has no contact left."""
        has_reached = self._reach.has_reached(page)
        # Nothing is given up while it is held: who can be reached may change before that ends.
        if hold := self._hold_on(asker):
            self.look_again_at.append(hold.until)
            for destination in () if has_reached else self._untold(page, asker):
                self.waits.append(Wait(destination, FALLBACK, hold.reason, hold.until))
            return
        page.is_done = True
        if has_reached:
            return
        self._unreached.append(page)
        if not self._reach.is_sought(page):
            if not page.fallback:
                self._fall_back(page, asker)
        elif (holder := self._reach.holder_of(asker)).name in ("", page.person):
            self.look_again_at.append(holder.until)
            self._fall_back(page, asker)
        else:
            since = page.sought_since or page.started_at
            self._pass_on(
                page, asker, Summons(self.now, sought_since=since, fallback=page.fallback)
            )

    def _pass_on(self, old: Page, asker: Destination, summons: Summons) -> None:
        """To whoever is on call now, unless they have a page already."""
        self.problem.pages.remove(old)
        name = self._reach.holder_of(asker).name
        if not any((it.asker, it.person) == (old.asker, name) for it in self.problem.pages):
            summons.via = old.via
            self.problem.summonses.setdefault(old.asker, summons)

    def _climb(self, page: Page, asker: Destination) -> bool:
        """Uses the contacts that are due. Returns whether none is left."""
        rungs, is_hurried, is_done = self._reach.rungs(page), False, True
        for rung in rungs:
            due_at = self.now if is_hurried else page.started_at + rung.after
            unused = [each for each in rung.methods if each.key not in page.used]
            hold = self._hold_on(asker) if unused and due_at <= self.now else None
            if unused and (hold or due_at > self.now):
                reason = f"the next way to reach `{page.person}`, unless it is acknowledged"
                until = hold.until if hold else due_at
                label = _label(rung)
                self.waits += [Wait(each.destination, label, reason, until) for each in unused]
                is_done = False
            elif unused:
                self._use(page, asker, rung, unused, is_early=is_hurried)
            elif due_at > self.now:
                self.look_again_at.append(due_at)
            # Nobody waits out the time of a contact that has failed, or cannot be used.
            is_hurried = due_at <= self.now and not (hold or self._reach.has_arrived(page, rung))
        return is_done

    def _use(
        self, page: Page, asker: Destination, rung: Rung, methods: list[Method], *, is_early: bool
    ) -> None:
        decision, summons = self.decision, self._begun.get(page.asker)
        for method in methods:
            destination = method.destination
            page.used[method.key] = self.config.identity_of(destination)
            if destination not in decision.destinations:
                decision.paged[destination] = asker
                self._send(page, destination, summons.label if summons else _label(rung))
                if summons:
                    self._speak_for(asker, destination)
        told = listed(f"`{each.destination}`" for each in methods)
        why = ", since the contact before did not work" if is_early else ""
        text = f"at {clock_time(self.now, self.now)} `{page.person}` is paged by {told}{why}"
        decision.note(STAGE, "matched", page.person, text)

    def _speak_for(self, asker: Destination, destination: Destination) -> None:
        """The first message of a page says what the asker's would have."""
        decision = self.decision
        # Only a later message has the problem's severity, and a milder one might wake nobody.
        is_milder = decision.event.severity.rank < self.problem.severity.rank
        if asker in decision.destinations and not (is_milder or asker in decision.later):
            del decision.later[destination]
        if asker in decision.steps:
            decision.steps[destination] = decision.steps[asker]
        if asker in decision.held_before:
            decision.held_before[destination] = decision.held_before[asker]
        if asker in decision.repeats:
            decision.repeats.append(destination)

    def _send(self, page: Page, destination: Destination, label: str) -> None:
        config, decision = self.config, self.decision
        self._name(destination, page.asker)
        decision.add(destination)
        decision.later[destination] = label
        if page.bundle and destination != BELL and not config.keeps_incidents(destination):
            decision.bundles[destination] = Bundle(fingerprint(page.bundle, label), self.now)
        self._note_told(destination)

    def _note_told(self, destination: Destination) -> None:
        state, notification = self.audience.state, self.audience.notification
        severity = self.problem.severity
        owing.note_told(
            self.config, state, self.decision, notification, destination, severity, self.now
        )

    def _name(self, destination: Destination, asker: str) -> None:
        """Under the schedules of the routes that ask for it, which a retry has to obey."""
        named = self.audience.named.setdefault(destination, [])
        known = {route and route.identity for route in named if not (route and route.remind)}
        for route in self._routes_of(self.config.destination_of(asker)):
            if (route and route.identity) not in known:
                named.append(route and route.for_pages())

    def _routes_of(self, asker: Destination | None) -> list[Route | None]:
        return (asker and self.audience.named.get(asker)) or [None]

    def _schedule_on(self, asker: Destination) -> Hold | None:
        """A ladder goes on when its route closes, but nobody new is sought until it opens."""
        holds = [self._hold(asker, it and it.for_pages()) for it in self._routes_of(asker)]
        closed = [each for each in holds if each and each.stage == SCHEDULE]
        if len(closed) < len(holds):
            return None
        return min(closed, key=lambda each: (not each.until, each.until or self.now))

    def _untold(self, page: Page, asker: Destination) -> list[Destination]:
        identity_of = self.config.identity_of
        named = ladder.fallback_of(self.config, asker, self.event)
        # Rotas that fall back on each other would otherwise page without end.
        fallback = [each for each in named if identity_of(each) not in page.via] or [BELL]
        return [each for each in fallback if identity_of(each) not in page.fallback]

    def _fall_back(self, page: Page, asker: Destination) -> None:
        config, decision = self.config, self.decision
        if not (untold := self._untold(page, asker)):
            return
        why = ladder.why_unreached(asker, page.person)
        for destination in untold:
            page.fallback.append(config.identity_of(destination))
            self._name(destination, page.asker)
            if destination in decision.destinations:
                self._hurry(destination)
                continue
            decision.unreached[destination] = why
            if config.is_on(destination):
                self._send(page, destination, FALLBACK)
                if summons := self.problem.summonses.get(config.identity_of(destination)):
                    summons.via = [*page.via, page.asker]
            else:
                self.problem.owe(config.identity_of(destination))
        self.problem.fallbacks[page.asker] = list(page.fallback)
        text = f"{why}, so it goes to {listed(f'`{each}`' for each in untold)} at once"
        decision.note(STAGE, "skipped", asker, text)

    def _hurry(self, destination: Destination) -> None:
        """A route has just told it too, but a fallback does not wait for that route's group."""
        bundle = self.decision.bundles.get(destination)
        if bundle and bundle.due_at > self.now:
            del self.decision.bundles[destination]
            self._note_told(destination)


def _label(rung: Rung) -> str:
    return f"contact after {lapse(rung.after)}"
