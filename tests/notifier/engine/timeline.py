"""The engine by itself, on a clock that a test moves."""

import json
from datetime import UTC, datetime

from notifier.config.compiled import Compiled
from notifier.config.document import Document
from notifier.config.importing import File, plan, read_files
from notifier.engine.decide import decide, fire
from notifier.engine.state import State
from notifier.intake import codec
from notifier.sources.native import read_event
from tocsin.durations import parse_duration


def compiled(text):
    return plan(Compiled(Document()), read_files([File("", f"#\n{text}".encode())])).after


class JsonState(State):
    """Keeps an entry as the database would, so that what does not come back whole shows."""

    def remember(self, name, entry):
        super().remember(name, entry and entry._replace(value=_stored(entry.value)))

    def set_notification(self, key, notification):
        assert not notification or _stored(notification.problem) == notification.problem
        super().set_notification(key, notification)


def _stored(value):
    return codec.decode(json.loads(json.dumps(codec.encode(value))), type(value))


class Timeline:
    def __init__(self, text="", start=datetime(2026, 3, 2, 4, tzinfo=UTC)):
        self.config, self.state, self.now = compiled(text).engine, JsonState(), start
        self.decisions = []

    def send(self, kind, task="a", data=None, **fields):
        raw = {"kind": kind, "task": task, "data": data, **fields}
        event, _ = read_event(raw, self.config.kinds, self.now)
        return self._keep(decide(self.config, self.state, event, self.now))

    def wait(self, duration):
        end, found = self.now + parse_duration(duration), []
        while due := [
            (entry.due_at, name)
            for name, entry in self.state.entries.items()
            if entry and entry.due_at and entry.due_at <= end
        ]:
            self.now, name = min(due)
            found += fire(self.config, self.state, name, self.now)
        self.now = end
        return self._keep(found)

    def _keep(self, decisions):
        """Returns the alerts among them, as `rule subject`, with `-` before a resolve."""
        self.decisions = decisions
        events = [each.event for each in decisions if each.is_first and each.event.rule]
        return [f"{'-' * (it.status == 'resolved')}{it.rule} {it.task}".strip() for it in events]

    @property
    def trace(self):
        return "\n".join(step["text"] for each in self.decisions for step in each.trace)

    @property
    def told(self):
        return sorted(name for each in self.decisions for name in each.notify)
