"""Each integration of each receiver becomes a notifier."""

import re
from collections import Counter
from dataclasses import dataclass
from typing import Any

from notifier.config.document import Section
from notifier.config.importers.alertmanager import chat, hooks, mail, paging
from notifier.config.importers.alertmanager.blocks import is_null
from notifier.config.importers.alertmanager.defaults import Defaults, read_defaults
from notifier.config.importers.alertmanager.entries import Entry, tell_once
from notifier.config.importers.alertmanager.integration import Integration, Kind, Unsupported
from notifier.config.importers.alertmanager.secrets import Secrets
from notifier.config.importers.drafts import Draft, Reading
from notifier.config.tables.fields import NAME_CHARS
from notifier.config.tables.notifiers import parts_of
from notifier.engine.destinations import BELL
from notifier.engine.events import fingerprint
from notifier.engine.words import quoted
from notifier.transports import TRANSPORTS
from notifier.validation.errors import Path
from notifier.validation.text import hidden_sign

_KINDS = {
    "email_configs": mail.EMAIL,
    "webhook_configs": hooks.WEBHOOK,
    "slack_configs": chat.SLACK,
    "telegram_configs": chat.TELEGRAM,
    "discord_configs": chat.DISCORD,
    "msteams_configs": chat.TEAMS_CONNECTOR,
    "msteamsv2_configs": chat.TEAMS,
    "pagerduty_configs": paging.PAGERDUTY,
    "pushover_configs": paging.PUSHOVER,
}
_NO_COUNTERPART = {
    "opsgenie_configs": "Opsgenie",
    "victorops_configs": "VictorOps",
    "wechat_configs": "WeChat",
    "sns_configs": "Amazon SNS",
    "webex_configs": "Webex",
    "jira_configs": "Jira",
    "rocketchat_configs": "Rocket.Chat",
    "mattermost_configs": "Mattermost",
    "incidentio_configs": "incident.io",
}
_KEYS = ["name", "labels", *_KINDS, *_NO_COUNTERPART]
_ABOUT_MESSAGES = (
    "messages link to Tocsin, and name it where a default named Alertmanager. If a template fails, "
    "Tocsin's standard message goes, where Alertmanager sends none"
)
_ABOUT_STORMS = "a chat, phone or mailbox that falls a minute behind gets a summary of what waits"


@dataclass(frozen=True, slots=True)
class _Receiver:
    name: str
    path: Path
    # Those that can be brought in.
    integrations: list[Integration]


def read_receivers(
    reading: Reading, path: Path, config: dict[str, Any], skip_unsupported: bool = False
) -> dict[str, list[str]]:
    """Adds the notifiers to `reading`. Returns, by each receiver's name, their ids."""
    errors_before = len(reading.errors)
    top = Entry(reading, path, config, list(config))
    reader = _Reader(read_defaults(top), Secrets(config), skip_unsupported)
    # A fault of `global` would be found again in each notifier that inherits it.
    is_sound = len(reading.errors) == errors_before
    receivers: dict[str, _Receiver] = {}
    for entry in top.children("receivers", _KEYS):
        entry.require("name")
        if (name := entry.text("name")) in receivers:
            entry.refuse("name", message=f"the receiver {quoted(name)} is given twice: keep one")
        elif name:
            integrations = reader.integrations_of(entry)
            receivers[name] = _Receiver(name, entry.path, integrations if is_sound else [])
    reading.errors[errors_before:] = dict.fromkeys(reading.errors[errors_before:])
    ids = _ids(list(receivers.values()))
    for name, receiver in receivers.items():
        pairs = zip(ids[name], receiver.integrations, strict=True)
        for id, integration in pairs:
            reading.drafts.append(draft := _draft(id, receiver, integration))
            _warn_of_placeholders(reading, draft)
    return ids


@dataclass(frozen=True, slots=True)
class _Reader:
    defaults: Defaults
    secrets: Secrets
    skip_unsupported: bool

    def integrations_of(self, receiver: Entry) -> list[Integration]:
        found, unsupported = list[Integration](), list[Unsupported]()
        errors = receiver.reading.errors
        errors_before = len(errors)
        for key, raw in receiver.values.items():
            if key in _NO_COUNTERPART and raw:
                unsupported.append(Unsupported((*receiver.path, key), _NO_COUNTERPART[key]))
            for entry in _entries(receiver, key):
                try:
                    found.append(self._integration(entry, _KINDS[key]))
                except Unsupported as fault:
                    unsupported.append(fault)
        if len(errors) > errors_before:
            found.clear()
        for each in unsupported:
            self._leave_out(receiver, each, is_all=not found)
        return found

    def _integration(self, entry: Entry, kind: Kind) -> Integration:
        entry.check_files()
        integration = Integration(entry, self.defaults, self.secrets)
        is_said = "send_resolved" in entry.values
        send_resolved = entry.flag("send_resolved") if is_said else kind.send_resolved
        integration.table |= {"type": kind.type, "send_resolved": send_resolved}
        kind.read(integration)
        if kind.type != "webhook":
            tell_once(entry, entry.reading.notes, entry.path, _ABOUT_MESSAGES)
        if TRANSPORTS[kind.type].folds_storms:
            tell_once(entry, entry.reading.notes, entry.path, _ABOUT_STORMS)
        return integration

    def _leave_out(self, receiver: Entry, fault: Unsupported, *, is_all: bool) -> None:
        name, reading = quoted(receiver.text("name")), receiver.reading
        cause = f"Tocsin has no counterpart of {fault.what}, which the receiver {name} uses"
        if not self.skip_unsupported:
            advice = "replace it, or leave it out with --skip-unsupported (`skip_unsupported=true`)"
            reading.refuse(fault.path, f"{cause}: {advice}")
        elif is_all:
            effect = "NOBODY IS SENT ITS ALERTS until you add a notifier to its routes"
            reading.warn(fault.path, f"left out: {cause}. It has nothing else, so {effect}")
        else:
            reading.warn(fault.path, f"left out: {cause}")


def _entries(receiver: Entry, key: str) -> list[Entry]:
    if key not in _KINDS:
        return []
    raw = receiver.values[key]
    if key == "slack_configs" and isinstance(raw, list):
        # This one alone may be empty, and take all from `global`.
        receiver.values[key] = [{} if is_null(each) else each for each in raw]
    return list(receiver.children(key, ["send_resolved", *_KINDS[key].keys]))


def _draft(id: str, receiver: _Receiver, integration: Integration) -> Draft:
    table = {"id": id, **integration.table}
    if id != receiver.name:
        table["receiver"] = receiver.name
    if table["type"] != "webhook":
        table["language"] = "go"
    name_at: Path = (*receiver.path, "name")
    places: dict[Path, Path] = {("id",): name_at, ("receiver",): name_at, **integration.places}
    return Draft(Section.NOTIFIER, table, integration.entry.path, places)


def _warn_of_placeholders(reading: Reading, draft: Draft) -> None:
    """A template reads no reference."""
    for path, source in parts_of(draft.raw):
        if re.search(r"\$\{[A-Z_][A-Z0-9_]*\}", source):
            message = "holds what looks like a placeholder, which is sent as it stands"
            reading.warn(draft.place(path), message)


def _ids(receivers: list[_Receiver]) -> dict[str, list[str]]:
    """They do not depend on the order of the receivers."""
    wanted = {receiver.name: _wanted_ids(receiver) for receiver in receivers}
    counts = Counter(id for ids in wanted.values() for id in ids)

    def distinct(id: str, name: str) -> str:
        return id if id == name or counts[id] == 1 else f"{id}-{fingerprint(name)[:6]}"

    return {name: [distinct(id, name) for id in ids] for name, ids in wanted.items()}


def _wanted_ids(receiver: _Receiver) -> list[str]:
    name, types = receiver.name, [each.table["type"] for each in receiver.integrations]
    stem = "".join("-" if hidden_sign(sign) else sign for sign in name.strip())
    stem = re.sub(r"\s*[:/,]+\s*", "-", stem)
    is_reserved = stem.lower() == BELL.notifier or not stem.strip(".")
    if len(types) == 1 and not is_reserved:
        return [stem if stem == name and len(name) <= NAME_CHARS else stem[: NAME_CHARS - 30]]
    seen, ids = Counter[str](), []
    for type in types:
        seen[type] += 1
        number = f"-{seen[type]}" if seen[type] > 1 else ""
        ids.append(f"{stem[: NAME_CHARS - 30]}-{type}{number}")
    return ids
