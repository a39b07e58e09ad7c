from dataclasses import dataclass, field
from datetime import datetime
from typing import Any, NamedTuple

from notifier.engine.events import Event, Status
from notifier.engine.severity import Severity
from notifier.text import is_web_link


class Look(NamedTuple):
    emoji: str
    word: str
    colour: str


_RESOLVED = Look("✅", "RESOLVED", "#1a7f37")
_LOOKS = {
    Severity.INFO: Look("ℹ️", "INFO", "#0066cc"),
    Severity.WARNING: Look("⚠️", "WARNING", "#9a6700"),
    Severity.ERROR: Look("❌", "ERROR", "#cf222e"),
    Severity.CRITICAL: Look("🚨", "CRITICAL", "#a40e26"),
}


@dataclass(frozen=True, slots=True, kw_only=True)
class Message:
    """What a transport is given to send."""

    # The same on every attempt, so that a receiver can drop repeats.
    id: str
    event_id: int
    # In a resolve, its `key` is that of the problem it ends.
    event: Event
    # The event's kind or, in a resolve, that of the problem it ends.
    about_kind: str
    link: str
    now: datetime
    # The transport's own notes, stored between attempts.
    progress: dict[str, Any] = field(default_factory=dict)

    @property
    def is_resolve(self) -> bool:
        return self.event.status is Status.RESOLVED

    @property
    def look(self) -> Look:
        return _RESOLVED if self.is_resolve else _LOOKS[self.event.severity]

    @property
    def type(self) -> str:
        return self.about_kind.removeprefix("alert.")

    @property
    def project(self) -> str:
        return self.event.labels.get("project", "")

    @property
    def time(self) -> str:
        return f"{self.event.occurred_at:%Y-%m-%d %H:%M:%S} UTC"

    @property
    def facts(self) -> list[tuple[str, str]]:
        """Names and values to show under the text. None is empty."""
        labels = ", ".join(
            f"{name}={value}" for name, value in self.event.labels.items() if name != "project"
        )
        facts = {
            "Type": self.type,
            "Source": self.event.task,
            "Project": self.project,
            "Run": self.event.run,
            "Labels": labels,
        }
        return [(name, value) for name, value in facts.items() if value.strip()]

    @property
    def links(self) -> list[tuple[str, str]]:
        """Labels and URLs. One that a provider might refuse the message for is left out."""
        links = {"Open in Tocsin": self.link, "Open at the source": self.event.url}
        return [
            (label, url) for label, url in links.items() if is_web_link(url) and len(url) < 1000
        ]
