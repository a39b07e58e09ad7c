import html
from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from datetime import datetime
from typing import Any, NamedTuple

from notifier.engine.events import Event, Status
from notifier.engine.severity import Severity
from notifier.templating.alerts import AlertGroup, alert_of, group_of
from notifier.templating.dialect import LIQUID, Dialect
from notifier.templating.go.data import Data
from notifier.templating.rendering import event_fields, render, variables
from notifier.transports.details import details_of, runbook_of
from notifier.validation.text import cut, is_web_link, one_line


class Look(NamedTuple):
    emoji: str
    word: str
    colour: str


class Group(NamedTuple):
    """A lasting group, whose message has a member for each of its problems."""

    key: str
    labels: Mapping[str, str]
    # How many members were too large to load.
    left_out: int = 0


@dataclass(frozen=True, slots=True)
class Browser:
    """A push subscription."""

    id: int
    endpoint: str
    p256dh: str
    auth: str = field(repr=False)
    # Tocsin's own. Empty if it cannot be read.
    signing_key: str = field(repr=False)


class Recipient(NamedTuple):
    """The one person whom a message is for."""

    name: str
    # Empty is wherever the notifier points.
    address: str = ""
    browser: Browser | None = None


class _Writing(NamedTuple):
    """How a template's values are put into its text."""

    escape: Callable[[str], str]
    is_json: bool = False
    is_html: bool = False


# In `progress`: an attempt ended in a way that leaves open whether the provider took it.
MAY_HAVE_ARRIVED = "may_have_arrived"
# Also there: which of its problem's incidents it belongs to, what those are called if not by the
# key, and whether an earlier problem's incident of that name must be resolved first.
INCIDENT, INCIDENT_NAME, RESOLVE_FIRST = "incident", "incident_name", "resolve_first"
# And what its provider needs in order to change it later.
EDITABLE = "editable"
# And the receipt of a Pushover emergency, with how many seconds that rings.
RECEIPT, RINGS_FOR = "receipt", "rings_for"
# What every channel for people has room for.
GROUP_TEXT_CHARS = 1_800
_DATA_SHOWN = {
    "failedStep": "Failed step",
    "totalTokens": "Tokens",
    "durationMs": "Duration in ms",
}
RESOLVED = Look("✅", "RESOLVED", "#1a7f37")
ACKNOWLEDGED = Look("👀", "ACKNOWLEDGED", "#59636e")
SNOOZED = Look("💤", "SNOOZED", "#59636e")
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
    # In a resolve, its `key` is that of the problem it ends.
    event: Event
    # The event's kind or, in a resolve, that of the problem it ends.
    about_kind: str
    link: str
    now: datetime
    # Its notifier's name in Alertmanager's API and bodies.
    receiver: str = ""
    base_url: str = ""
    # When its problem began. In a resolve, the event's own time is when that ended.
    began_at: datetime | None = None
    is_acknowledgement: bool = False
    recipient: Recipient | None = None
    # Acknowledges it in that person's name, with no login.
    ack_url: str = ""
    # What a button sends back when it is tapped. Empty unless Tocsin would hear that.
    button: str = ""
    # What a later message says of itself, such as "Reminder: open for 2 h".
    occasion: str = ""
    # In an edit: the `EDITABLE` note of the message that it changes, and how its problem stands.
    replaces: dict[str, Any] = field(default_factory=dict)
    state: Look | None = None
    # Which repeat it is, or how many events it stands for.
    count: int = 1
    # How many a rate limit held back since the last message.
    held: int = 0
    # In a group or a storm's summary: a message for each event.
    members: "list[Message]" = field(default_factory=list)
    is_summary: bool = False
    group: Group | None = None
    # That of the templates which are rendered for it.
    dialect: Dialect = LIQUID
    # What a template made of it, for a transport that sends that in place of its own layout.
    custom: str = ""
    # What a template made of it, for any other transport: the text under the title.
    own_text: str | None = None
    # The provider has refused a link or the layout, so it goes without them.
    is_bare: bool = False
    # Why the template was not used.
    template_fault: str = ""
    # In a resolve: the `progress` of the message that announced the problem.
    thread: dict[str, Any] = field(default_factory=dict)
    # The transport's own notes, stored between attempts.
    progress: dict[str, Any] = field(default_factory=dict)
    # Made once for all the parts of a message, since a group may be large.
    _go_data: list[Data] = field(default_factory=list, init=False, repr=False, compare=False)

    @property
    def is_resolve(self) -> bool:
        return self.event.status is Status.RESOLVED

    @property
    def look(self) -> Look:
        return self.state or (RESOLVED if self.is_resolve else _LOOKS[self.event.severity])

    @property
    def type(self) -> str:
        return self.about_kind.removeprefix("alert.")

    @property
    def project(self) -> str:
        return self.event.labels.get("project", "")

    @property
    def ack_label(self) -> str:
        return "Acknowledge all" if len(self.members) > 1 else "Acknowledge"

    @property
    def time(self) -> str:
        return f"{self.event.occurred_at:%Y-%m-%d %H:%M:%S} UTC"

    @property
    def text(self) -> str:
        """What goes under the title. Shorten it with `cut_middle`, which keeps the details."""
        if self.own_text is not None:
            return self.own_text.strip()
        details = [] if self.is_resolve else details_of(self.event)
        parts = [self.occasion, self.event.message.strip(), "\n".join(details)]
        return "\n\n".join(filter(None, parts))

    def note_editable(self, **note: object) -> None:
        """One that stands for several problems, or has its author's layout, stays as it is."""
        if len(self.members) < 2 and not (self.custom or self.is_resolve):
            self.progress[EDITABLE] = note

    def facts_within(self, room: int, size: Callable[[str], int] = len) -> list[tuple[str, str]]:
        """Each on one line. Their values share the room, and a short one leaves more for others."""
        facts = {name: one_line(value) for name, value in self.facts}
        for taken, name in enumerate(sorted(facts, key=lambda name: len(facts[name]))):
            facts[name] = cut(facts[name], room // (len(facts) - taken), size)
            room -= size(facts[name])
        return [(name, value) for name, value in facts.items() if value]

    @property
    def facts(self) -> list[tuple[str, str]]:
        """Names and values to show under the text. None is empty."""
        data = self.event.data
        labels = ", ".join(
            f"{name}={value}" for name, value in self.event.labels.items() if name != "project"
        )
        is_unsaid = self.own_text is not None and self.occasion not in self.own_text
        # Alerts keep the words of Pilot, whose readers know them.
        kind, task = (
            ("Type", "Source") if self.about_kind.startswith("alert.") else ("Kind", "Task")
        )
        facts = {
            "State": self.occasion if is_unsaid else "",
            kind: self.type,
            task: self.event.task,
            "Project": self.project,
            "Run": self.event.run,
            **{name: cut(str(data[it]), 200) for it, name in _DATA_SHOWN.items() if data.get(it)},
            "Labels": labels,
            "Held back": f"{self.held:,} earlier, by a rate limit" if self.held else "",
            "Note": self.template_fault,
        }
        return [(name, value) for name, value in facts.items() if value.strip()]

    @property
    def variables(self) -> dict[str, Any]:
        """What a template sees."""
        events = [event_fields(each.event) for each in self.members or [self]]
        first = self.members[0].event if self.members else self.event
        known = {"type": self.type, "count": self.count, "held": self.held, "link": self.link}
        known |= {"ack_url": self.ack_url, "person": self.recipient.name if self.recipient else ""}
        return variables(first, self.now, events=events, occasion=self.occasion, **known)

    @property
    def alerts(self) -> AlertGroup:
        """It as Alertmanager's templates and receivers see it."""
        members = self.members or [self]
        alerts = (alert_of(each.event, each.about_kind, each.began_at) for each in members)
        group = group_of(alerts, self.receiver, self.base_url)
        return group._replace(key=self.group.key, labels=self.group.labels) if self.group else group

    def render(
        self, source: str, escape: Callable[[str], str] = str, room: int | None = GROUP_TEXT_CHARS
    ) -> str:
        """Raises `TemplateFault`. One that is written for one event is used for each of a group."""
        return self._render(source, _Writing(escape, is_json=self.dialect.is_json(source)), room)

    def _render(self, source: str, writing: _Writing, room: int | None) -> str:
        if len(self.members) < 2 or not self.dialect.is_for_one_event(source):
            return self._render_once(source, self.dialect, writing)
        texts, size = list[str](), 0
        for member in self.members:
            text = member._render_once(source, self.dialect, writing).strip()
            size += len(text) + 1
            if room and texts and size > room:
                return "\n".join([*texts, f"… and {len(self.members) - len(texts):,} more"])
            texts.append(text)
        return "\n".join(texts)

    def _render_once(self, source: str, dialect: Dialect, writing: _Writing) -> str:
        escape, is_json, is_html = writing
        if dialect.language == "liquid":
            return render(source, self.variables, html.escape if is_html else escape)
        if not self._go_data:
            first = self.members[0].event if self.members else self.event
            self._go_data.append(Data(self.alerts, first, self.now))
        [data] = self._go_data
        return dialect.library.render(source, data, escape, is_json=is_json, is_html=is_html)

    @property
    def takes_templates(self) -> bool:
        """If not, it is to be the standard message."""
        return not (self.is_summary or self.template_fault)

    def part(
        self, source: str, escape: Callable[[str], str] = str, *, is_html: bool = False
    ) -> str:
        """What a `TEMPLATE` setting gives, or nothing if the standard message is to go.

        Raises `TemplateFault`, so call it before the first request.
        """
        if not (source and self.takes_templates):
            return ""
        return self._render(source, _Writing(escape, is_html=is_html), GROUP_TEXT_CHARS)

    @property
    def links(self) -> list[tuple[str, str]]:
        """Labels and URLs. One that a provider might refuse the message for is left out."""
        if self.is_bare:
            return []
        event = self.event
        links = {self.ack_label: self.ack_url}
        links |= {"Open in Tocsin": self.link, "Open at the source": event.url}
        panel = str(event.data.get("panelURL") or event.data.get("dashboardURL") or "")
        links |= {"Runbook": runbook_of(event), "Dashboard": "" if panel == event.url else panel}
        return [
            (label, url) for label, url in links.items() if is_web_link(url) and len(url) < 1000
        ]
