"""What the oracle knows of a whole run, and the promises that concern no one thing."""

from collections import Counter
from itertools import pairwise
from math import inf
from typing import NamedTuple

from tests.simulator.setups import (
    LASTING_HOOK,
    MINUTE,
    RETRY_BUDGET,
)
from tests.simulator.story import (
    CALM_END,
    LENGTH,
    Downtime,
    Edit,
    FastClock,
    Hold,
    Mistake,
    Outage,
    Silence,
    Thing,
)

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


def touches(spans, start, end):
    return any(first <= end and start <= last for first, last in spans)


class Run:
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
            if due < outage.end and not (is_edited or touches(self.stops, first, due)):
                heard = [at for at, about in network.failures if about == outage.address]
                text = "the fallback has not heard that it fails"
                self.require("reported", min(heard, default=inf) <= due, due, None, outage[2], text)

    def check_limits(self):
        """Where a limited route is all that leads to an address, and nothing else held it."""
        if not self.record.story.is_calm or self.record.all(Silence) or self.setup_at(0).inhibits:
            return
        times, held = {}, {each.thing.task for each in self.record.all(Hold | Mistake)}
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

    def check_intervals(self):
        """While something is open in a lasting group, its messages keep their distance."""
        route = next((each for each in self.setup_at(0).routes if each.lasts), None)
        if not (self.record.story.is_calm and route) or route.by:
            return
        words = [it for it in self.record.network.words if it.address == LASTING_HOOK]
        words = [it for it in words if it.thing.kind != "monitor.message"]
        for first, second in pairwise(sorted({it.at for it in words})):
            if any(it.at == first and it.status == "firing" for it in words):
                is_spaced = second - first >= route.group - SLACK
                self.require("interval", is_spaced, second, None, LASTING_HOOK, "it comes early")

    def check_replay(self):
        # Replay announces a symptom at once, where a worker may find its cause open again.
        is_blip = any(it.end - it.at < 1 for it in self.record.all(Mistake))
        if self.record.replayed is None or (is_blip and self.setup_at(0).inhibits):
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
