"""Reads other systems' bodies, leniently: what makes no sense is named, and the rest is taken."""

from collections.abc import Iterable
from datetime import datetime
from typing import Any

from notifier.engine.kinds import Catalogue
from notifier.engine.severity import Severity
from notifier.sources import native
from notifier.sources.base import Batch
from notifier.validation.errors import Invalid, Path, wrong_type

_SEVERITIES = {
    **dict.fromkeys(("none", "debug", "ok", "low", "notice", "informational", "p5"), "info"),
    **dict.fromkeys(("medium", "minor", "average", "ticket", "p3", "p4"), "warning"),
    **dict.fromkeys(("err", "high", "major", "p2"), "error"),
    **dict.fromkeys(("crit", "page", "fatal", "emergency", "disaster", "p0", "p1"), "critical"),
}


class Fields:
    """A JSON object whose keys are read in any letter case, and whose nulls are absent."""

    def __init__(self, raw: Any, path: Path = (), what: str = "an object") -> None:
        if not isinstance(raw, dict):
            raise Invalid.at(*path, message=wrong_type(what, raw))
        self.raw, self.path = raw, path
        self._folded = {key.lower(): value for key, value in raw.items()}

    def get(self, name: str) -> Any:
        return self.raw.get(name, self._folded.get(name.lower()))

    def fault(self, name: str, message: str) -> Invalid:
        return Invalid.at(*self.path, name, message=message)

    def text(self, name: str, *, required: bool = False) -> str:
        if isinstance(value := self.get(name), dict | list):
            raise self.fault(name, wrong_type("text", value))
        if not (text := as_text(value)).strip() and required:
            raise self.fault(name, "is required, and is missing or empty")
        return text

    def child(self, name: str) -> "Fields":
        return Fields(self.get(name) or {}, (*self.path, name))

    def children(self, name: str) -> list["Fields"]:
        if not isinstance(items := self.get(name) or [], list):
            raise self.fault(name, wrong_type("a list", items))
        return [Fields(it, (*self.path, name, at)) for at, it in enumerate(items) if it is not None]

    def strings(self, name: str) -> dict[str, str]:
        table = self.child(name)
        return {key: text for key in table.raw if (text := table.text(key))}

    def time(self, name: str) -> datetime | None:
        """Go writes an unset time as the year 1."""
        if not (text := self.text(name).strip()) or text.startswith("0001-"):
            return None
        try:
            return native.read_time(text)
        except ValueError as error:
            raise self.fault(name, str(error)) from None

    def rest(self, used: Iterable[str]) -> dict[str, Any]:
        names = {name.lower() for name in used}
        return {
            key: it for key, it in self.raw.items() if key.lower() not in names and it is not None
        }


def as_text(value: Any) -> str:
    return "" if value is None else str(value).lower() if isinstance(value, bool) else str(value)


def severity_of(word: str) -> Severity | None:
    """None leaves it to the kind."""
    try:
        return Severity.parse(_SEVERITIES.get(word.strip().lower(), word))
    except ValueError:
        return None


def batch_of(kinds: Catalogue, now: datetime, **fields: Any) -> Batch:
    """One event, cut and checked as a native one is."""
    if fields.get("occurred_at"):
        fields["occurred_at"] = fields["occurred_at"].isoformat()
    return native.read_batch(fields, kinds, now)
