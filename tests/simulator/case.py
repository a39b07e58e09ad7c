"""What the oracle knows of one thing: who was owed word of it, and when it was held."""

from tests.simulator.run import END, SLACK, touches
from tests.simulator.setups import (
    LASTING,
    OPEN_FOR,
)
from tests.simulator.story import (
    Acknowledgement,
    Hold,
    Mistake,
    Silence,
)
from tests.simulator.truth import episodes_of, highest, inhibited, may_reopen, rounds_of


class Case:
    def __init__(self, run, thing):
        self.run, self.record, self.thing = run, run.record, thing
        self.episodes = episodes_of(thing, run.record)
        self.rounds = [each for it in self.episodes for each in rounds_of(thing, it, run.record)]
        self.words = [word for word in run.record.network.words if word.thing == thing]
        silences = [it for it in run.record.all(Silence) if it.task == thing.task]
        self.silences = [(it.at, it.end) for it in silences]
        self.acknowledged = [it.at for it in run.record.all(Acknowledgement) if it.thing == thing]
        self.holds = [it for it in run.record.all(Hold) if it.thing == thing]
        self.mistakes = [(it.at, it.end) for it in run.record.all(Mistake) if it.thing == thing]
        self.maybe_inhibited, self.surely_inhibited = inhibited(thing, run.record)
        self.pauses = self.silences + self.mistakes + [(it.at, it.end) for it in self.holds]
        self.pauses += self.maybe_inhibited

    def require(self, check, holds, at, address, text):
        self.run.require(check, holds, at, self.thing, address, text)

    def firing(self, address):
        return [it for it in self.words if it.address == address and it.status == "firing"]

    def names(self, setup, number, address, severity):
        route, thing = setup.route(number), self.thing
        if not (route and setup.takes(route, thing, severity)):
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
        is_sure = not touches(self.run.wrong_clock, start, end)
        return is_one_window and is_sure and route.is_active(start)

    def is_clear(self, route, address, start, end):
        is_held = touches(self.pauses, start, end) or not self.is_active(route, start, end)
        return not (is_held or touches(self.run.troubles[address], start, end))

    def moments(self, address, start, end):
        """Each time at which something may have stopped holding."""
        ends = [last for _, last in self.pauses + self.run.troubles[address]]
        ends += [edit.at for edit in self.run.edits]
        ends += range(int(start // OPEN_FOR) * OPEN_FOR, int(min(end, END)), OPEN_FOR)
        return [at + 1 for at in ends if start <= at + 1 <= end]

    def has_risen(self, hold, at):
        """Whether it may have got worse since the hold began, or ended and begun anew."""
        episode = next((it for it in self.episodes if it.start <= hold.at <= at < it.end), None)
        return episode is None or may_reopen(episode, hold, at)

    def may_follow_an_undo(self, word):
        start = self.run.queued_from(word.address, word.at)
        return any(start <= end <= word.at for _, end in self.mistakes)

    def unbroken_from(self, round, address):
        """To a lasting group, what ends and begins again between two messages has not ended."""
        start = round.start
        for episode in reversed(self.episodes) if address in LASTING else ():
            if episode.start < start and self.run.queued_from(address, start) <= episode.latest_end:
                start = episode.start
        return start

    def has_heard(self, address, start, end):
        said = [it for it in self.words if it.address == address and start <= it.at <= end]
        return any(it.wakes and it.status == "firing" for it in said) and said[-1][3] != "resolved"
