"""One rendering: its moment, and what it may still use up."""

from datetime import datetime

from notifier.templating.sandbox import LOOP_TURNS, STEPS, WORK_CHARS, OverLimit

# Turns and steps are given again for each so many alerts, up to so many times.
_ALERTS_FOR_A_SHARE, _MOST_SHARES = 100, 10
# What one entry of a list or map costs, in characters.
ENTRY = 32


class Run:
    def __init__(self, now: datetime, alerts: int = 1, *, is_json: bool = False) -> None:
        self.now, self.is_json = now, is_json
        shares = min(1 + alerts // _ALERTS_FOR_A_SHARE, _MOST_SHARES)
        self._most_turns, self._most_steps = LOOP_TURNS * shares, STEPS * shares
        self._turns = self._steps = self._work = 0
        # The regexes whose compiling has been paid for.
        self.patterns: set[str] = set()

    def turn(self) -> None:
        self._turns += 1
        if self._turns > self._most_turns:
            raise OverLimit(f"its loops turn more than the limit of {self._most_turns:,} times")

    def step(self, work: int = 0) -> None:
        self._steps += 1
        self.spend(work)

    def spend(self, work: int) -> None:
        self._work += work
        if self._steps > self._most_steps or self._work > WORK_CHARS:
            raise OverLimit("it does more work than the limit for one message")
