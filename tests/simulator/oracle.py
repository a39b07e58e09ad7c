"""Judges a run by what senders said and destinations received. Nothing of Tocsin's is used.

It does not predict each message. It holds Tocsin to what must have arrived by when, and to what
must never have.
"""

from collections import Counter
from itertools import pairwise
from math import inf
from typing import NamedTuple

from tests.simulator.setups import (
    BELL,
    COALESCE_WINDOW,
    MINUTE,
    OPEN_FOR,
    RETRY_BUDGET,
    SEVERITIES,
)
from tests.simulator.story import (
    CALM_END,
    CLOCK_STEP,
    LENGTH,
    NO_WATCHDOG,
    Acknowledgement,
    Downtime,
    Edit,
    FastClock,
    Hold,
    Outage,
    Report,
    Resolve,
    Silence,
    Thing,
)
from tests.simulator.truth import episodes_of, highest, may_reopen, rounds_of

END = LENGTH + CALM_END
# What a message may take with nothing in its way.
SLACK = 20
# The longest wait before the next try at a destination that failed.
RECOVERY = RETRY_BUDGET + 2 * MINUTE


class Breach(NamedTuple):
    at: float
    # Names the promise.
    check: str
    thing: Thing | None
    address: str
    text: str


class Verdict(NamedTuple):
    breaches: list
    # How often each check had something to judge.
    judged: Counter


def judge(record):
    if record.errors:
        return Verdict([Breach(0, "raised", None, "", record.errors[0])], Counter())
    run = _Run(record)
    things = {each.thing for each in record.all(Report)} | {NO_WATCHDOG}
    for thing in sorted(things):
        _Case(run, thing).judge()
    run.check_failures_are_reported()
    run.check_limits()
    run.check_replay()
    return Verdict(sorted(run.breaches, key=lambda each: each.at), run.judged)


def _touches(spans, start, end):
    return any(first <= end and start <= last for first, last in spans)


class _Run:
    def __init__(self, record):
        self.record, self.edits = record, record.all(Edit)
        self.breaches, self.judged = [], Counter()
        self.routes = [route for edit in self.edits for route in edit.setup.askers]
        self.longest_group = max(route.group for route in self.routes)
        self.wrong_clock = [(it.at, it.end + SLACK) for it in record.all(FastClock)]
        self.stops = [(it.at, it.end + SLACK) for it in record.all(Downtime)] + self.wrong_clock
        self.troubles = {it.address: self._troubles(it.address) for it in self.setup_at(0).channels}

    def require(self, check, holds, at, thing, address, text):
        self.judged[check] += 1
        if not holds:
            self.breaches.append(Breach(at, check, thing, address, text))

    def setup_at(self, at):
        return next(edit.setup for edit in reversed(self.edits) if edit.at <= max(at, 0))

    def setups(self, start, end):
        return [self.setup_at(start), *(it.setup for it in self.edits if start < it.at <= end)]

    def _troubles(self, address):
        """When messages to this address may be late."""
        spans = list(self.stops)
        for outage in self.record.all(Outage):
            if outage.address == address:
                spans.append((outage.at, self._after_stops(outage.end, RECOVERY)))
        for edit, following in pairwise([*self.edits, self.edits[-1]._replace(at=inf)]):
            if not edit.setup.channel(address).is_on:
                spans.append((edit.at - SLACK, following.at + SLACK))
        return spans

    def _after_stops(self, start, wait):
        end = start + wait
        for first, last in sorted(self.stops):
            if first <= end and last >= start:
                end = max(end, last + wait)
        return end

    def queued_from(self, address, at):
        """The earliest that a message which arrived at this time can have been decided."""
        usual = self.longest_group + SLACK
        start = at - usual
        for first, last in sorted(self.troubles[address], reverse=True):
            if first <= at and last >= start:
                start = min(start, first - usual)
        return max(start, 0)

    def check_failures_are_reported(self):
        network = self.record.network
        for outage in self.record.all(Outage):
            times = [at for at, address in network.refusals if address == outage.address]
            first = next((at for at in times if outage.at <= at < outage.end), inf)
            overlapping = (it for it in self.record.all(Outage) if it.at <= first < it.end)
            is_final = all(it.how == "gone" for it in overlapping if it.address == outage.address)
            due = first + (SLACK if is_final else RETRY_BUDGET + 4 * MINUTE)
            is_edited = len(self.setups(first, due)) > 1
            if due < outage.end and not (is_edited or _touches(self.stops, first, due)):
                heard = [at for at, about in network.failures if about == outage.address]
                text = "the fallback has not heard that it fails"
                self.require("reported", min(heard, default=inf) <= due, due, None, outage[2], text)

    def check_limits(self):
        """Where a limited route is all that leads to an address, and nothing else held it."""
        if not self.record.story.is_calm or self.record.all(Silence):
            return
        times, held = {}, {each.thing.task for each in self.record.all(Hold)}
        for word in self.record.network.words:
            if word.status == "firing" and word.thing.task not in held:
                times.setdefault((word.address, word.thing.kind, word.thing.task), []).append(word)
        for (address, *_), words in times.items():
            routes = [it for it in self.setup_at(0).askers if address in it.notify]
            if len(routes) != 1 or not routes[0].limit or routes[0].remind or routes[0].holds:
                continue
            near = routes[0].group + SLACK
            for first, second in pairwise(words):
                is_one_message = second.at - first.at <= near and first.thing != second.thing
                is_spaced = second.at - first.at >= routes[0].limit - near
                is_fine = is_one_message or is_spaced or bool(routes[0].schedule)
                self.require("limit", is_fine, second.at, second.thing, address, "within a window")

    def check_replay(self):
        if self.record.replayed is None:
            return
        requests = Counter(address for _, address in self.record.network.requests)
        words = Counter(it.address for it in self.record.network.words if it[3] != "acknowledged")
        for channel in self.setup_at(0).channels:
            address = channel.address
            replayed, live = self.record.replayed[channel.id], requests[address]
            # A resolve or an urgent message can split a group, which replay counts once.
            may_split = any(it.group for it in self.routes if address in it.notify)
            agrees = replayed == live or (may_split and 0 < replayed <= words[address])
            text = f"replay counts {replayed} messages, and {live} arrived"
            self.require("replay", agrees, END, None, address, text)


class _Case:
    """All that concerns one thing."""

    def __init__(self, run, thing):
        self.run, self.record, self.thing = run, run.record, thing
        self.episodes = episodes_of(thing, run.record)
        self.rounds = [each for it in self.episodes for each in rounds_of(thing, it, run.record)]
        self.words = [word for word in run.record.network.words if word.thing == thing]
        silences = [it for it in run.record.all(Silence) if it.task == thing.task]
        self.silences = [(it.at, it.end) for it in silences]
        self.acknowledged = [it.at for it in run.record.all(Acknowledgement) if it.thing == thing]
        self.holds = [it for it in run.record.all(Hold) if it.thing == thing]
        self.pauses = self.silences + [(it.at, it.end) for it in self.holds]

    def require(self, check, holds, at, address, text):
        self.run.require(check, holds, at, self.thing, address, text)

    def firing(self, address):
        return [it for it in self.words if it.address == address and it.status == "firing"]

    def judge(self):
        for round in self.rounds:
            for number in sorted({route.number for route in self.run.routes}):
                self.check_told(round, number)
        for channel in self.run.setup_at(0).channels:
            self.check_resolves(channel)
            for word in self.firing(channel.address):
                self.check_not_held(word)
            if channel.address.startswith("step"):
                self.check_step(channel.address)
            else:
                self.check_said_once(channel.address)
        for hold in self.holds:
            self.check_woken(hold)
        for forecast in self.record.forecasts:
            if forecast.thing == self.thing:
                self.check_forecast(forecast)

    def names(self, setup, number, address, severity):
        route, thing = setup.route(number), self.thing
        if not (route and route.is_on and thing.kind in route.kinds):
            return False
        if route.task not in ("", thing.task):
            return False
        if SEVERITIES.index(severity) < SEVERITIES.index(route.severity):
            return False
        if setup.channel(address).only_critical and severity != "critical":
            return False
        return address in route.notify or address in [step.address for step in route.steps]

    def is_owed(self, round, route, address, start, end):
        """Whether the route has taken the problem by `start`, and names the address until `end`."""

        def is_named(severity, since):
            setups = self.run.setups(since - SLACK, end)
            return all(self.names(it, route.number, address, severity) for it in setups)

        known = [it for it in round.occurrences if it.is_sure and it.latest <= start]
        if known and self.thing.is_standing and (route.holds or not route.schedule):
            return is_named(highest(known), start + SLACK)
        return any(
            is_named(it.severity, it.at)
            for it in known
            if route.holds or self.is_active(route, it.at, it.latest + 1)
        )

    def is_active(self, route, start, end):
        if not route.schedule:
            return True
        is_one_window = start // OPEN_FOR == end // OPEN_FOR
        is_sure = not _touches(self.run.wrong_clock, start, end)
        return is_one_window and is_sure and route.is_active(start)

    def is_clear(self, route, address, start, end):
        is_held = _touches(self.pauses, start, end) or not self.is_active(route, start, end)
        return not (is_held or _touches(self.run.troubles[address], start, end))

    def moments(self, address, start, end):
        """Each time at which something may have stopped holding."""
        ends = [last for _, last in self.pauses + self.run.troubles[address]]
        ends += [edit.at for edit in self.run.edits]
        ends += range(int(start // OPEN_FOR) * OPEN_FOR, int(min(end, END)), OPEN_FOR)
        return [at + 1 for at in ends if start <= at + 1 <= end]

    def check_told(self, round, number):
        """Whoever a route names has heard by the time every hold has ended."""
        versions = [route for route in self.run.routes if route.number == number]
        route, direct = versions[0], [it.latest for it in round.occurrences]
        waits = {address: 0 for it in versions for address in it.notify if address != BELL}
        waits |= {step.address: step.after for step in route.steps}
        is_problem = self.thing.kind != "monitor.message"
        if not (is_problem or not route.limit):
            return
        for address, wait in waits.items():
            later = self.moments(address, round.start, round.end) if is_problem else []
            for start in sorted({*direct, *later}):
                is_at_once = start in direct and not (wait or route.limit or self.thing.is_ruled)
                group = route.group if is_at_once else self.run.longest_group
                end = start + route.limit + group + wait + SLACK
                if end >= min(round.end, END) or not self.is_clear(route, address, start, end):
                    continue
                if self.is_owed(round, route, address, start, end):
                    text = f"route {number} names it, nothing holds it, and it has not heard"
                    check = "escalated" if wait else "told"
                    self.require(
                        check, self.has_heard(address, round.start, end), end, address, text
                    )
                    if route.remind and not wait and is_problem:
                        self.check_reminded(round, route, address, end)
                    break

    def check_woken(self, hold):
        """When a snooze runs out, whoever heard of it and is still named hears again."""
        round = next((it for it in self.rounds if it.start <= hold.at < it.end), None)
        start = hold.end + 1
        if not (round and hold.is_snooze) or _touches(self.run.wrong_clock, hold.at, start):
            return
        if self.has_risen(hold, start):
            return
        for route in self.run.setup_at(start).askers:
            end = start + route.limit + self.run.longest_group + SLACK
            for address in set(route.notify) - {BELL}:
                is_due = end < min(round.end, END) and self.is_clear(route, address, start, end)
                has_heard = self.has_heard(address, round.start, hold.at)
                if is_due and has_heard and self.is_owed(round, route, address, hold.at, end):
                    is_told = self.has_heard(address, hold.end - 1, end)
                    self.require("woken", is_told, end, address, "its snooze ended in silence")

    def has_risen(self, hold, at):
        """Whether it may have got worse since the hold began, or ended and begun anew."""
        episode = next((it for it in self.episodes if it.start <= hold.at <= at < it.end), None)
        return episode is None or may_reopen(episode, hold, at)

    def has_heard(self, address, start, end):
        said = [it for it in self.words if it.address == address and start <= it.at <= end]
        return any(it.wakes and it.status == "firing" for it in said) and said[-1][3] != "resolved"

    def check_reminded(self, round, route, address, since):
        times = [it.at for it in self.firing(address) if round.start <= it.at < round.end]
        for last, following in pairwise([*times, inf]):
            start = max(last + route.remind, since)
            end = start + self.run.longest_group + SLACK
            is_due = end < min(round.end, END) and self.is_clear(route, address, start, end)
            is_steady = not _touches(self.run.wrong_clock, last - SLACK, end)
            is_owed = not route.schedule and self.is_owed(round, route, address, since, end)
            if is_due and is_steady and is_owed:
                self.require("reminded", following <= end, end, address, "no reminder came")

    def check_not_held(self, word):
        """A message was decided at a time when it was wrong, named, and held by nothing."""
        start = self.run.queued_from(word.address, word.at)
        occurred = [it for episode in self.episodes for it in episode.occurrences]
        times = {start, word.at, *self.moments(word.address, start, word.at)}
        times |= {it.at for it in occurred if start <= it.at <= word.at}
        times |= {at - 1 for at in times if start <= at - 1}
        wrong = [at for at in times if any(it.start <= at <= it.latest_end for it in self.episodes)]
        self.require("true", wrong, word.at, word.address, "it is told, and nothing is wrong")
        if not wrong or _touches(self.run.wrong_clock, start - CLOCK_STEP, word.at):
            return
        severity = highest([it for it in occurred if it.at <= word.at])
        is_step = word.address.startswith("step")

        def may_go(at):
            setup = self.run.setup_at(at)
            if (
                any(first < at < last - 1 for first, last in self.silences)
                or not setup.channel(word.address).is_on
            ):
                return False
            last = max(it.at for it in occurred if it.at <= at)
            if any(last < acknowledged < at for acknowledged in self.acknowledged):
                return False
            for hold in (it for it in self.holds if it.at < at < it.end - 1):
                if last < hold.at or (hold.is_snooze and not self.has_risen(hold, at)):
                    return False
            return any(
                self.names(setup, route.number, word.address, severity)
                and (is_step or route.is_active(at))
                for route in setup.askers
            )

        text = "it is told while that is held, acknowledged or not routed to it"
        self.require("held", any(map(may_go, wrong)), word.at, word.address, text)

    def check_resolves(self, channel):
        address = channel.address
        words = [it for it in self.words if it.address == address and it.status != "acknowledged"]
        for before, word, after in zip([None, *words], words, [*words[1:], None], strict=False):
            if word.status != "resolved":
                continue
            start = self.run.queued_from(address, word.at)
            if channel.is_pager and before and after and after.at - word.at < 1:
                # The last problem's incident is closed at the moment when the next one's opens.
                start = min(start, before.at) if after.status == "firing" else start
            is_over = any(it.end <= word.at and start <= it.latest_end for it in self.episodes)
            self.require("resolved", is_over, word.at, address, "it is told so, and it is not over")
            # PagerDuty may have several incidents of one problem.
            has_heard = before and (before.status == "firing" or channel.is_pager)
            self.require("once", has_heard, word.at, address, "a resolve of what it had not heard")
        if words and channel.wants_resolves and self.episodes[-1:] and self.episodes[-1].end < END:
            incidents = self.record.network.incidents.items()
            is_open = any(key[0] == address and self.thing in about for key, about in incidents)
            knows = words[-1].status == "resolved" and not is_open
            self.require("ends", knows, END, address, "it is over, and it still believes otherwise")

    def check_said_once(self, address):
        reminders = [it.remind for it in self.run.routes if it.remind and address in it.notify]
        words, seen = self.firing(address), set()
        for before, word in pairwise([None, *words]):
            if word.serial in seen:
                start = self.run.queued_from(address, before.at)
                is_reminder = word.at - start >= min(reminders, default=inf)
                is_fine = is_reminder or _touches(self.run.wrong_clock, start, word.at)
                is_fine |= any(start <= it.end <= word.at + 1 for it in self.holds)
                resolves = (it for it in self.record.all(Resolve) if it.thing == self.thing)
                is_fine |= any(start <= it.at <= word.at for it in resolves)
                self.require("once", is_fine, word.at, address, "it is told the same again")
            seen.add(word.serial)

    def check_step(self, address):
        if not (words := self.firing(address)):
            return
        route, step = next(
            (route, step)
            for route in self.run.routes
            for step in route.steps
            if step.address == address
        )
        for word in words:
            start = self.run.queued_from(address, word.at)
            begun = [it.start for it in self.episodes if it.latest_end >= start]
            if not _touches(self.run.wrong_clock, min(begun, default=start), word.at):
                is_due = min(begun, default=inf) + step.after <= word.at + 1
                self.require("step", is_due, word.at, address, "the step comes early")
        if self.record.story.is_calm:
            self.check_first_message_leads(route, words[0])
        if not step.repeat:
            text = f"the step fired {len(words)} times"
            self.require("step", len(words) <= self.most_starts(), words[-1].at, address, text)

    def check_first_message_leads(self, route, word):
        setup = self.run.setup_at(0)
        firsts = [it for it in route.notify if it != BELL and not setup.channel(it).only_critical]
        if firsts:
            is_after = any(it.at <= word.at for address in firsts for it in self.firing(address))
            self.require("step", is_after, word.at, word.address, "it leads the first message")

    def most_starts(self):
        """An escalation starts with a problem, and anew with each new notification of it."""
        count = len(self.episodes) + len(self.acknowledged) + 2 * len(self.run.wrong_clock)
        count += len(self.holds)
        for episode in self.episodes:
            for before, each in pairwise(episode.occurrences):
                is_blurred = self.thing.is_ruled or _touches(self.silences, episode.start, each.at)
                since = episode.start if is_blurred else before.at
                count += each.at - since >= COALESCE_WINDOW
        return count

    def check_forecast(self, forecast):
        """Until anything else happens, exactly what was foretold does."""
        news = [
            act.at
            for act in self.record.acts
            if act.at > forecast.at and isinstance(act, Edit | Acknowledgement)
        ]
        news += [
            it.at
            for it in self.record.all(Report)
            if it.at > forecast.at and it.thing.task == self.thing.task and not it.is_resend
        ]
        news += [at for span in self.pauses for at in span if at > forecast.at]
        news += [at for it in self.episodes for at in (it.start, it.end) if at > forecast.at]
        news += [it.at for each in self.episodes for it in each.occurrences if it.at > forecast.at]
        # A silence that runs out by itself is no news.
        planned = {it.end for it in self.record.all(Silence) if it.end == it.planned_end}
        quiet_until = min([END, *(at for at in news if at not in planned)])
        begun = [it.start for it in self.episodes if it.start <= forecast.at < it.end]
        # A sender whose clock has been set back gives its alert another start, which is news.
        if not begun or _touches(self.run.wrong_clock, begun[0], forecast.at):
            return
        early = self.run.longest_group + SLACK
        for address, until in forecast.waiting:
            if until is None or until + SLACK >= quiet_until:
                continue
            if not _touches(self.run.troubles[address], forecast.at - early, until + SLACK):
                came = any(until - early <= it.at <= until + SLACK for it in self.firing(address))
                text = f"`waiting` foretold it at {forecast.at:.0f}, and it did not come"
                self.require("foretold", came, until, address, text)
        for word in self.words:
            if word.status == "firing" and forecast.at < word.at < quiet_until:
                is_named = word.address in [address for address, _ in forecast.waiting]
                is_steady = not _touches(self.run.wrong_clock, forecast.at, word.at)
                text = f"`waiting` did not foretell it at {forecast.at:.0f}"
                self.require("foretold", is_named or not is_steady, word.at, word.address, text)
