"""Judges a run by what senders said and destinations received. Nothing of Tocsin's is used.

It does not predict each message. It holds Tocsin to what must have arrived by when, and to what
must never have.
"""

from collections import Counter
from itertools import pairwise
from math import inf
from typing import NamedTuple

from tests.simulator.case import Case
from tests.simulator.run import END, SLACK, Breach, Run, touches
from tests.simulator.setups import (
    BELL,
    COALESCE_WINDOW,
    LASTING,
)
from tests.simulator.story import (
    CLOCK_STEP,
    NO_WATCHDOG,
    Acknowledgement,
    Edit,
    Mistake,
    Report,
    Resolve,
    Silence,
)
from tests.simulator.truth import episodes_of, highest


class Verdict(NamedTuple):
    breaches: list
    # How often each check had something to judge.
    judged: Counter


def judge(record):
    if record.errors:
        return Verdict([Breach(0, "raised", None, "", record.errors[0])], Counter())
    run = Run(record)
    things = {each.thing for each in record.all(Report)} | {NO_WATCHDOG}
    for thing in sorted(things):
        _Judge(run, thing).judge()
    run.check_failures_are_reported()
    run.check_limits()
    run.check_intervals()
    run.check_replay()
    return Verdict(sorted(run.breaches, key=lambda each: each.at), run.judged)


class _Judge(Case):
    def judge(self):
        for round in self.rounds:
            for number in sorted({route.number for route in self.run.routes}):
                self.check_told(round, number, round.start)
                # An undo leaves a pager with no incident, so it is owed a page anew.
                for _, undone in self.mistakes:
                    if round.start < undone < round.end:
                        self.check_told(round, number, undone)
        for channel in self.run.setup_at(0).channels:
            if channel.address in LASTING:
                self.check_group_resolves(channel)
            else:
                self.check_resolves(channel)
            self.check_ends(channel)
            if not channel.is_pager:  # A pager waits until nothing holds it.
                for at, undone in self.mistakes:
                    self.check_corrected(channel.address, at, undone)
            for word in self.firing(channel.address):
                self.check_not_held(word)
            if channel.address.startswith("step"):
                self.check_step(channel.address)
            elif channel.address not in LASTING:
                self.check_said_once(channel.address)
        for hold in self.holds:
            self.check_woken(hold)
        for forecast in self.record.forecasts:
            if forecast.thing == self.thing:
                self.check_forecast(forecast)

    def check_told(self, round, number, since):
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
            for start in sorted(at for at in {*direct, *later} if at >= since):
                is_at_once = start in direct and not (wait or route.limit or self.thing.is_ruled)
                group = route.group if is_at_once else self.run.longest_group
                end = start + route.limit + group + wait + SLACK
                if end >= min(round.end, END) or not self.is_clear(route, address, start, end):
                    continue
                if self.is_owed(round, route, address, start, end):
                    text = f"route {number} names it, nothing holds it, and it has not heard"
                    check = "escalated" if wait else "told"
                    has_heard = self.has_heard(address, self.unbroken_from(round, address), end)
                    self.require(check, has_heard, end, address, text)
                    if route.remind and not wait and is_problem:
                        self.check_reminded(round, route, address, end)
                    break

    def check_woken(self, hold):
        """When a snooze runs out, whoever heard of it and is still named hears again."""
        round = next((it for it in self.rounds if it.start <= hold.at < it.end), None)
        start = hold.end + 1
        if not (round and hold.is_snooze) or touches(self.run.wrong_clock, hold.at, start):
            return
        if self.has_risen(hold, start):
            return
        for route in self.run.setup_at(start).askers:
            end = start + route.limit + self.run.longest_group + SLACK
            versions = filter(None, (it.route(route.number) for it in self.run.setups(start, end)))
            if any(it.by != route.by for it in versions):
                continue  # Its new group has a wait of its own.
            for address in set(route.notify) - {BELL}:
                is_due = end < min(round.end, END) and self.is_clear(route, address, start, end)
                has_heard = self.has_heard(address, round.start, hold.at)
                if is_due and has_heard and self.is_owed(round, route, address, hold.at, end):
                    is_told = self.has_heard(address, hold.end - 1, end)
                    self.require("woken", is_told, end, address, "its snooze ended in silence")

    def check_reminded(self, round, route, address, since):
        times = [it.at for it in self.firing(address) if round.start <= it.at < round.end]
        for last, following in pairwise([*times, inf]):
            start = max(last + route.remind, since)
            end = start + self.run.longest_group + SLACK
            is_due = end < min(round.end, END) and self.is_clear(route, address, start, end)
            is_steady = not touches(self.run.wrong_clock, last - SLACK, end)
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
        if not wrong or touches(self.run.wrong_clock, start - CLOCK_STEP, word.at):
            return
        is_pager = self.run.setup_at(0).channel(word.address).is_pager
        if self.may_follow_an_undo(word) and not is_pager:  # Nothing holds a correction.
            return
        severity = highest([it for it in occurred if it.at <= word.at])
        # A lasting group lists what somebody has, too.
        is_step, is_listed = word.address.startswith("step"), word.address in LASTING

        def may_go(at):
            setup = self.run.setup_at(at)
            if (
                any(first < at < last - 1 for first, last in self.silences + self.surely_inhibited)
                or not setup.channel(word.address).is_on
            ):
                return False
            last = max(it.at for it in occurred if it.at <= at)
            if any(last < it < at for it in self.acknowledged) and not is_listed:
                return False
            for hold in (it for it in self.holds if it.at < at < it.end - 1 and not is_listed):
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
            is_over |= touches(self.mistakes, start, word.at)
            self.require("resolved", is_over, word.at, address, "it is told so, and it is not over")
            # PagerDuty may have several incidents of one problem.
            has_heard = before and (before.status == "firing" or channel.is_pager)
            self.require("once", has_heard, word.at, address, "a resolve of what it had not heard")

    def check_group_resolves(self, channel):
        """It may be said long after, by an incident that others have kept open."""
        heard_at = None
        for word in (it for it in self.words if it.address == channel.address):
            if word.status == "resolved":
                since = word.serial if channel.is_pager else heard_at
                start = self.run.queued_from(channel.address, since or 0)
                is_over = any(it.end <= word.at and start <= it.latest_end for it in self.episodes)
                is_over |= touches(self.mistakes, start, word.at)
                text = "it is told so, and it is not over"
                self.require("resolved", is_over, word.at, channel.address, text)
            elif word.status == "firing":
                heard_at = word.at

    def check_ends(self, channel):
        address = channel.address
        words = [it for it in self.words if it.address == address and it.status != "acknowledged"]
        if address in LASTING and channel.is_pager and not self.is_all_over(address):
            return
        if words and channel.wants_resolves and self.episodes[-1:] and self.episodes[-1].end < END:
            incidents = self.record.network.incidents.items()
            is_open = any(key[0] == address and self.thing in about for key, about in incidents)
            knows = words[-1].status == "resolved" and not is_open
            self.require("ends", knows, END, address, "it is over, and it still believes otherwise")

    def is_all_over(self, address):
        things = {it.thing for it in self.record.network.words if it.address == address}
        return all(episodes_of(it, self.record)[-1].end < END for it in filter(None, things))

    def check_corrected(self, address, at, undone):
        """A resolve that is undone is nobody's last word."""
        episode = next((it for it in self.episodes if it.start <= at < it.end), None)
        if episode is None:
            return
        words = [it for it in self.words if it.address == address and at <= it.at]
        delays = self.run.troubles[address] + self.mistakes
        for start in [undone, *self.moments(address, undone, END)]:
            end = start + self.run.longest_group + SLACK
            is_due = end < min(episode.end, END) and not touches(delays, start + 0.01, end)
            said = [it.status for it in words if it.at <= end]
            if is_due and "resolved" in said:
                text = "the resolve was undone, and it still believes it"
                self.require("corrected", said[-1] != "resolved", end, address, text)

    def check_said_once(self, address):
        reminders = [it.remind for it in self.run.routes if it.remind and address in it.notify]
        words, seen = self.firing(address), set()
        for before, word in pairwise([None, *words]):
            if word.serial in seen:
                start = self.run.queued_from(address, before.at)
                is_reminder = word.at - start >= min(reminders, default=inf)
                is_fine = is_reminder or touches(self.run.wrong_clock, start, word.at)
                is_fine |= any(start <= it.end <= word.at + 1 for it in self.holds)
                is_fine |= touches(self.mistakes, start, word.at)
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
            if not touches(self.run.wrong_clock, min(begun, default=start), word.at):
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
        count += len(self.holds) + len(self.mistakes)
        for episode in self.episodes:
            for before, each in pairwise(episode.occurrences):
                is_blurred = self.thing.is_ruled or touches(
                    self.silences + self.maybe_inhibited, episode.start, each.at
                )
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
        rules = (it for it in self.run.setup_at(0).inhibits if it.target == self.thing.task)
        tasks = {self.thing.task, *(rule.source for rule in rules)}
        news += [
            it.at
            for it in self.record.all(Report)
            if it.at > forecast.at and it.thing.task in tasks and not it.is_resend
        ]
        # A cause also comes and goes by hand.
        by_hand = [(it.thing, at) for it in self.record.all(Mistake) for at in (it.at, it.end)]
        by_hand += [(it.thing, it.at) for it in self.record.all(Resolve)]
        news += [at for thing, at in by_hand if at > forecast.at and thing.task in tasks]
        news += [at for span in self.pauses for at in span if at > forecast.at]
        news += [at for it in self.episodes for at in (it.start, it.end) if at > forecast.at]
        news += [it.at for each in self.episodes for it in each.occurrences if it.at > forecast.at]
        # A silence that runs out by itself is no news.
        planned = {it.end for it in self.record.all(Silence) if it.end == it.planned_end}
        quiet_until = min([END, *(at for at in news if at not in planned)])
        begun = [it.start for it in self.episodes if it.start <= forecast.at < it.end]
        # A sender whose clock has been set back gives its alert another start, which is news.
        if not begun or touches(self.run.wrong_clock, begun[0], forecast.at):
            return
        early = self.run.longest_group + SLACK
        for address, until in forecast.waiting:
            if until is None or until + SLACK >= quiet_until:
                continue
            if not touches(self.run.troubles[address], forecast.at - early, until + SLACK):
                # News of others brings a lasting group's reminder forward.
                earliest = (forecast.at if address in LASTING else until) - early
                came = any(earliest <= it.at <= until + SLACK for it in self.firing(address))
                text = f"`waiting` foretold it at {forecast.at:.0f}, and it did not come"
                self.require("foretold", came, until, address, text)
        for word in self.words:
            # A lasting group lists it beside the news of others.
            is_own = word.status == "firing" and word.address not in LASTING
            if is_own and forecast.at < word.at < quiet_until:
                is_named = word.address in [address for address, _ in forecast.waiting]
                is_steady = not touches(self.run.wrong_clock, forecast.at, word.at)
                text = f"`waiting` did not foretell it at {forecast.at:.0f}"
                self.require("foretold", is_named or not is_steady, word.at, word.address, text)
