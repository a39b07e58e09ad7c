"""Messages in the shape that receivers written for Pilot expect."""

import json
from typing import Any

from notifier.engine.severity import Severity
from notifier.transports.message import Message


def pilot_source(message: Message) -> str:
    return f"task:{message.event.task}" if message.event.task else ""


def pilot_alert(message: Message) -> dict[str, Any]:
    event = message.event
    time = event.occurred_at.isoformat().replace("+00:00", "Z")
    metadata = {
        name: value if isinstance(value, str) else json.dumps(value)
        for name, value in event.data.items()
    }
    alert = {
        "id": str(message.event_id),
        "type": message.type,
        # Pilot has no `error`; its own failures are warnings.
        "severity": Severity.WARNING if event.severity is Severity.ERROR else event.severity,
        "title": event.title,
        "message": event.message,
        "source": pilot_source(message),
        "project_path": message.project,
        "metadata": metadata,
        "created_at": time,
    }
    return alert | {"resolved_at": time} if message.is_resolve else alert
