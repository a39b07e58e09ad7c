from collections.abc import Mapping
from dataclasses import dataclass, field, fields
from datetime import datetime
from enum import StrEnum
from hashlib import blake2b
from typing import Any

from notifier.engine.kinds import Kind
from notifier.engine.severity import Severity

# The labels that tell one task from another of the same name.
SCOPE_LABELS = ("namespace", "env")
# In the data of a resolve that a person made: their name.
RESOLVED_BY = "resolved_in_tocsin_by"


class Status(StrEnum):
    FIRING = "firing"
    RESOLVED = "resolved"


@dataclass(slots=True, kw_only=True)
class Event:
    kind: str
    severity: Severity
    title: str
    # Names the thing that is wrong: what folds into one row, and what a resolve closes.
    key: str
    occurred_at: datetime
    task: str = ""
    message: str = ""
    labels: Mapping[str, str] = field(default_factory=dict)
    data: Mapping[str, Any] = field(default_factory=dict)
    url: str = ""
    run: str = ""
    status: Status = Status.FIRING
    idempotency_key: str = ""
    # For an alert: the rule that raised it, and the event that made it do so.
    rule: str = ""
    cause: int | None = None
    # Its sender or its rule will say when it is over.
    is_standing: bool = False
    # False if it has its kind's severity for want of another, which a draft may then change.
    has_own_severity: bool = False
    # Given when the engine takes it.
    id: int = 0
    # These two are not stored. The second marks one that newer news of its key has overtaken.
    is_dated: bool = True
    is_overtaken: bool = False

    @property
    def resolved_by(self) -> str:
        name = self.data.get(RESOLVED_BY) if self.status is Status.RESOLVED else None
        return name if isinstance(name, str) else ""


# Those that are stored.
EVENT_FIELDS = tuple(each.name for each in fields(Event)[:-2])


def make_event(
    kind: Kind,
    now: datetime,
    *,
    task: str = "",
    title: str = "",
    key: str = "",
    severity: Severity | None = None,
    occurred_at: datetime | None = None,
    **rest: Any,
) -> Event:
    """An event with the defaults of its kind filled in."""
    title = title or _default_title(kind, task)
    return Event(
        kind=kind.name,
        task=task,
        title=title,
        key=key or default_key(kind.name, task, rest.get("labels", {}), title),
        severity=severity or kind.severity,
        has_own_severity=severity is not None,
        occurred_at=min(occurred_at, now) if occurred_at else now,
        is_dated=occurred_at is not None,
        **rest,
    )


def default_key(kind: str, task: str, labels: Mapping[str, str], title: str = "") -> str:
    parts = [kind, task] if task else [kind, "", title]
    return joined_key(*parts, *scope_of(labels))


def scope_of(labels: Mapping[str, str]) -> list[str]:
    return [f"{name}={labels[name]}" for name in SCOPE_LABELS if labels.get(name)] if labels else []


def joined_key(*parts: str) -> str:
    return ":".join(map(key_part, parts))


def key_part(text: str) -> str:
    return text.replace("\\", "\\\\").replace(":", "\\:")


def fingerprint(*parts: str) -> str:
    """A short stand-in for text of any length, fit for a database index."""
    return blake2b("\0".join(parts).encode(), digest_size=16).hexdigest()


def _default_title(kind: Kind, task: str) -> str:
    if not task:
        return kind.name
    return f"{task} {kind.phrase}" if kind.phrase else f"{task}: {kind.name}"
