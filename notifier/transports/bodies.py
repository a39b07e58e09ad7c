"""A webhook's body: Tocsin's own, or what a receiver written for another system expects."""

import json
from collections.abc import Mapping
from typing import Any

from notifier.engine.severity import Severity
from notifier.templating.alerts import Alert
from notifier.templating.go.times import RFC_3339, Time
from notifier.templating.rendering import event_fields, iso
from notifier.transports.message import Message

_ARK_OPTIONAL = ("failedStep", "totalTokens", "durationMs", "output")


def pilot_source(message: Message) -> str:
    return f"task:{message.event.task}" if message.event.task else ""


def _tocsin(message: Message) -> dict[str, Any]:
    held = {"held": message.held} if message.held else {}
    occasion = {"occasion": message.occasion} if message.occasion else {}
    return {**event_fields(message.event), "link": message.link, **held, **occasion}


def _pilot(message: Message) -> dict[str, Any]:
    event, time = message.event, iso(message.event.occurred_at)
    metadata = {
        name: value if isinstance(value, str) else json.dumps(value)
        for name, value in event.data.items()
    }
    alert = {
        "id": str(event.id),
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


def _ark(message: Message) -> dict[str, Any]:
    event = message.event
    optional = {"runName": event.run, **{name: event.data.get(name) for name in _ARK_OPTIONAL}}
    optional |= {"dashboardURL": event.url, "status": message.is_resolve and "resolved"}
    return {
        "event": event.kind,
        "team": event.task,
        "namespace": event.labels.get("namespace", ""),
        "phase": event.data.get("phase", ""),
        "message": event.message or event.title,
        **{name: value for name, value in optional.items() if value},
    }


def _runwisp(message: Message) -> dict[str, Any]:
    event = message.event
    levels = {Severity.WARNING: "warn", Severity.CRITICAL: "error"}
    run = {name: event.data.get(name) for name in ("exit_code", "triggered_by", "duration")}
    run |= {"id": event.run, "url": event.url}
    optional = {
        "run": {name: value for name, value in run.items() if value not in (None, "")},
        **{name: event.data.get(name) for name in ("output_tail", "reason")},
        "status": message.is_resolve and "resolved",
    }
    return {
        "kind": event.kind,
        "severity": levels.get(event.severity, event.severity),
        "timestamp": iso(event.occurred_at),
        "task": event.task,
        "title": event.title,
        "message": event.message,
        "trigger": event.data.get("trigger", "Event"),
        "source": event.data.get("source", "tocsin"),
        **{name: value for name, value in optional.items() if value},
    }


def _alertmanager(message: Message, most: int) -> dict[str, Any]:
    """Its version 4. As there, what is common is that of the alerts that are kept."""
    whole = message.alerts
    group = whole._replace(alerts=whole.alerts[: most or None])
    left_out = message.group.left_out if message.group else 0
    return {
        "receiver": group.receiver,
        "status": group.status,
        "alerts": list(map(_alert, group.alerts)),
        "groupLabels": _sorted(group.labels),
        "commonLabels": _sorted(group.common_labels),
        "commonAnnotations": _sorted(group.common_annotations),
        "externalURL": group.external_url,
        "version": "4",
        "groupKey": group.key,
        "truncatedAlerts": len(whole.alerts) - len(group.alerts) + left_out,
    }


def _alert(alert: Alert) -> dict[str, Any]:
    return {
        "status": alert.status,
        "labels": _sorted(alert.labels),
        "annotations": _sorted(alert.annotations),
        "startsAt": Time.of(alert.starts_at).Format(RFC_3339),
        "endsAt": Time.of(alert.ends_at).Format(RFC_3339),
        "generatorURL": alert.generator_url,
        "fingerprint": alert.fingerprint,
    }


def _sorted(table: Mapping[str, str]) -> dict[str, str]:
    return dict(sorted(table.items()))


_FORMATS = {"tocsin": _tocsin, "pilot": _pilot, "ark": _ark, "runwisp": _runwisp}


def body_of(message: Message, format: str, max_alerts: int = 0) -> dict[str, Any]:
    if format == "alertmanager":
        return _alertmanager(message, max_alerts)
    write = _FORMATS[format]
    if not message.members:
        return write(message)
    return write(message.members[0]) | {"events": list(map(write, message.members))}
