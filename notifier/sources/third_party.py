"""Reads other systems' bodies, leniently: what makes no sense is named, and the rest is taken."""

import json
import re
from collections.abc import Iterable
from contextlib import suppress
from datetime import UTC, datetime
from email.utils import parsedate_to_datetime
from typing import Any

from notifier.engine.kinds import RESERVED_KINDS, Catalogue
from notifier.engine.severity import Severity
from notifier.engine.words import quoted
from notifier.sources import native
from notifier.sources.base import Batch
from notifier.sources.json_body import parse_leniently, tidy
from notifier.validation import limits
from notifier.validation.errors import InputError, Invalid, Path, wrong_type

_SEVERITY_WORDS = {
    Severity.INFO: "none debug trace ok low notice informational information trivial p5 sev5",
    Severity.WARNING: "warn medium moderate minor average ticket p3 p4 sev3 sev4",
    Severity.ERROR: "err high major important serious p2 sev2",
    Severity.CRITICAL: "crit page pager fatal emerg emergency alert panic disaster severe urgent "
    "blocker catastrophic highest outage p0 p1 sev0 sev1",
}


def severity_words(severity: Severity) -> list[str]:
    return [severity.value, *_SEVERITY_WORDS[severity].split()]


_SEVERITIES = {word: severity for severity in Severity for word in severity_words(severity)}
# These stay labels when an alert has more than an event may.
_FIRST_LABELS = ("alertname", "severity", "instance", "job", "env", "namespace", "team", "service")


class Fields:
    """A JSON object whose keys are read in any letter case, and whose nulls are absent."""

    def __init__(
        self, raw: Any, path: Path = (), what: str = "an object", warnings: list[str] | None = None
    ) -> None:
        if not isinstance(raw, dict):
            raise Invalid.at(*path, message=wrong_type(what, raw))
        self.raw, self.path = raw, path
        # Shared with its children.
        self.warnings = [] if warnings is None else warnings
        self._folded = {key.lower(): value for key, value in raw.items()}

    @classmethod
    def of_body(cls, body: bytes, what: str) -> "Fields":
        return cls(tidy(parse_leniently(body)), what=what)

    def get(self, name: str) -> Any:
        return self.raw.get(name, self._folded.get(name.lower()))

    def fault(self, name: str, message: str) -> Invalid:
        return Invalid.at(*self.path, name, message=message)

    def warn(self, name: str, message: str) -> None:
        if len(self.warnings) < native.MOST_WARNINGS:
            self.warnings.append(str(InputError((*self.path, name), message)))

    def text(self, name: str, *, required: bool = False) -> str:
        value = self.get(name)
        if required and isinstance(value, dict | list):
            raise self.fault(name, wrong_type("text", value))
        if not (text := as_text(value)).strip() and required:
            raise self.fault(name, "is required, and is missing or empty")
        return text

    def child(self, name: str) -> "Fields":
        return Fields(self.get(name) or {}, (*self.path, name), warnings=self.warnings)

    def children(self, name: str) -> list["Fields"]:
        if not isinstance(items := self.get(name) or [], list):
            raise self.fault(name, wrong_type("a list", items))
        return [
            Fields(it, (*self.path, name, at), warnings=self.warnings)
            for at, it in enumerate(items)
            if it is not None
        ]

    def extras(self, name: str, text_key: str) -> list["Fields"]:
        """A list that is not worth a refusal. Text in place of an object is its `text_key`."""
        given = self.get(name) or []
        items = given if isinstance(given, list) else [given]
        return [Fields(it if isinstance(it, dict) else {text_key: it}) for it in items]

    def strings(self, name: str) -> dict[str, str]:
        return {key: text for key, it in self.child(name).raw.items() if (text := as_text(it))}

    def time(self, name: str, *, is_needed: bool = False) -> datetime | None:
        """Go writes an unset time as the year 1."""
        if not (text := self.text(name).strip()) or text.startswith("0001-"):
            return None
        try:
            return _read_time(text)
        except ValueError as error:
            if is_needed:
                raise self.fault(name, str(error)) from None
            self.warn(name, f"{error}; the time of receipt is used")
            return None

    def severity(self) -> Severity | None:
        """None leaves it to the kind."""
        word = self.text("severity").strip()
        severity = _SEVERITIES.get(re.sub(r"[\s_-]", "", word.lower()))
        if word and severity is None:
            choices = "use info, warning, error or critical"
            cause = f"{quoted(word, 40)} is unknown, so it counts as not given"
            self.warn("severity", f"{cause}: {choices}")
        return severity

    def rest(self, used: Iterable[str]) -> dict[str, Any]:
        names = {name.lower() for name in used}
        return {
            key: it for key, it in self.raw.items() if key.lower() not in names and it is not None
        }

    def batch(self, kinds: Catalogue, now: datetime, **fields: Any) -> Batch:
        """One event, cut and checked as a native one is."""
        if fields.get("occurred_at"):
            fields["occurred_at"] = fields["occurred_at"].isoformat()
        if len(labels := fields.get("labels", {})) > limits.LABELS:
            names = sorted(labels, key=lambda name: (name not in _FIRST_LABELS, name))
            fields["labels"] = {name: labels[name] for name in names[: limits.LABELS]}
            more = {name: labels[name] for name in names[limits.LABELS :]}
            fields["data"] = fields.get("data", {}) | {"labels": more}
            self.warn("labels", f"those past the first {limits.LABELS} are kept in `data`")
        batch = native.read_batch(fields, kinds, now)
        batch.warnings += self.warnings
        return batch


def as_text(value: Any) -> str:
    if isinstance(value, dict | list):
        return json.dumps(value, ensure_ascii=False) if value else ""
    return "" if value is None else str(value).lower() if isinstance(value, bool) else str(value)


def kind_from(sender: str, kind: str) -> str:
    """What a sender says about its own deliveries must not pass for news of Tocsin's."""
    name = kind.strip().lower()
    return f"{sender}.{name.partition('.')[2]}" if name in RESERVED_KINDS else kind


def _read_time(text: str) -> datetime:
    """Also Unix seconds or milliseconds, a mail's date, and what Go prints for a time."""
    if found := re.fullmatch(r"([0-9]{10})([0-9]{3}|\.[0-9]+)?", text):
        return datetime.fromtimestamp(int(found[1]), UTC)
    try:
        return native.read_time(text)
    except ValueError:
        with suppress(ValueError, OverflowError):
            if found := re.fullmatch(r"(\S+ \S+) ([+-][0-9]{4}) \w+.*", text):
                return native.read_time(found[1] + found[2])
            return native.read_time(parsedate_to_datetime(text).isoformat())
        raise
