"""A group has one incident at a destination that keeps them, which goes by the group's key.

After an edit two groups can have one key, so the incident ends only when the last of them does.
"""

from dataclasses import dataclass, field
from datetime import datetime

from notifier.engine.events import fingerprint
from notifier.engine.lasting.group import KEPT
from notifier.engine.state import State, StateEntry


@dataclass(slots=True)
class Holders:
    # By group, whether somebody has all of its problems.
    acknowledged: dict[str, bool] = field(default_factory=dict)
    # How many incidents have been opened, since one that is acknowledged wakes nobody.
    count: int = 1

    @property
    def is_acknowledged(self) -> bool:
        return bool(self.acknowledged) and all(self.acknowledged.values())


class Incident:
    def __init__(self, state: State, destination: str, key: str, group: str, now: datetime) -> None:
        self._state, self._group, self._now = state, group, now
        self._name = f"group incident:{fingerprint(destination, key)}"
        entry = state.recall(self._name, Holders, now)
        self._holders = entry.value if entry else Holders()

    @property
    def number(self) -> int:
        return self._holders.count

    def trigger(self) -> None:
        if self._holders.is_acknowledged:
            self._holders.count += 1
        self._holders.acknowledged[self._group] = False
        self._save()

    def acknowledge(self) -> bool:
        """Whether the destination is to be told so."""
        if self._holders.acknowledged.get(self._group, True):
            return False
        self._holders.acknowledged[self._group] = True
        self._save()
        return self._holders.is_acknowledged

    def release(self) -> bool:
        """Whether the destination is to be told that it is over."""
        self._holders.acknowledged.pop(self._group, None)
        self._save()
        return not self._holders.acknowledged

    def abandon(self) -> None:
        """No resolve is sent, so one that was acknowledged stays so, and the next must be new."""
        if self._group in self._holders.acknowledged:
            was_acknowledged = self._holders.is_acknowledged
            self._holders.count += self.release() and was_acknowledged
            self._save(is_kept=self._holders.count > 1)

    def _save(self, *, is_kept: bool = False) -> None:
        entry = StateEntry(self._holders, self._now + KEPT)
        self._state.remember(self._name, entry if self._holders.acknowledged or is_kept else None)
