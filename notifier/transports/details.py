"""What an event's `data` holds that its reader needs in order to act."""

import json
from collections.abc import Iterator, Mapping
from typing import Any

from notifier.engine.events import Event
from notifier.engine.words import counted
from notifier.validation.text import cut, one_line

_RUNBOOK = ("runbook_url", "runbook", "runbookURL", "playbook")
# An alert's title and message are made of these, unless they would mislead.
_SAID_ALREADY = ("summary", "description")
_FROM_DATA = {"reason": "Reason", "output": "Output"}
MOST_DATA, DATA_CHARS = 20, 300


def runbook_of(event: Event) -> str:
    places = _annotations(event), event.data, event.labels
    found = (place.get(name) for place in places for name in _RUNBOOK)
    return next((it.strip() for it in found if isinstance(it, str) and it.strip()), "")


def details_of(event: Event) -> list[str]:
    """A line for each that the title and the message do not have."""
    said = f"{event.title}\n{event.message}"
    lines = [
        f"{name}: {value}"
        for name, value in _named(event)
        # A short one, such as `5`, may be there by chance.
        if value and (len(value) < 8 or value not in said)
    ]
    if isinstance(count := event.data.get("truncatedAlerts"), int) and count:
        lines.append(f"Its sender left {counted(count, 'more alert')} of this group out.")
    return lines


def data_of(event: Event) -> list[tuple[str, str]]:
    """The start of its data, without what `details_of` has shown."""
    shown = {*_FROM_DATA, *_RUNBOOK, "annotations"}
    pairs = [
        (name, it)
        for name, it in event.data.items()
        if name not in shown and it not in (None, "", [], {})
    ]
    found = [(cut(one_line(name), 80), _as_text(value)) for name, value in pairs[:MOST_DATA]]
    if (more := len(pairs) - MOST_DATA) > 0:
        found.append(("…", f"and {more:,} more"))
    return found


def _as_text(value: object) -> str:
    text = value if isinstance(value, str) else json.dumps(value, ensure_ascii=False)
    return cut(one_line(text), DATA_CHARS)


def _named(event: Event) -> Iterator[tuple[str, str]]:
    for key, name in _FROM_DATA.items():
        yield name, str(event.data.get(key) or "").strip()
    runbook = runbook_of(event)
    for name, value in _annotations(event).items():
        is_said = name in _SAID_ALREADY or value in (event.title, event.message, runbook)
        if not (is_said or name.startswith("__")):
            yield name, str(value).strip()
    if event.kind == "monitor.alert" and isinstance(values := event.data.get("values"), dict):
        yield "Values", ", ".join(f"{name}={value}" for name, value in values.items())
    yield "Runbook", runbook


def _annotations(event: Event) -> Mapping[str, Any]:
    notes = event.data.get("annotations")
    return notes if isinstance(notes, dict) else {}
