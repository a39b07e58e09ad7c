"""A report as its sender would post it."""

import json

from tests.simulator.story import BEAT, BEAT_GRACE, GOOD_FOR


def request_for(report, as_time):
    """The source, the body and the query. `as_time` writes a time as the sender's clock has it."""
    source, body = _BODIES[report.thing.sender](report, as_time)
    return source, json.dumps(body).encode(), {"probe": report.thing.task}


def _labels(thing):
    return {"env": thing.env} if thing.env else {}


def _native(report, kind, **more):
    thing = report.thing
    return "events", {"kind": kind, "task": thing.task, "labels": _labels(thing), **more}


def _run(report, as_time):
    dated = report.dated and as_time(report.dated)
    if report.is_wrong:
        return _native(report, "run.failed", severity=report.severity, occurred_at=dated)
    return _native(report, "run.succeeded")


def _runwisp(report, as_time):
    what = {"kind": "run.failed", "severity": report.severity}
    what = what if report.is_wrong else {"kind": "run.succeeded"}
    return "runwisp", what | {"task": report.thing.task, "timestamp": as_time(report.at)}


def _ark(report, as_time):
    event = "TeamFailed" if report.is_wrong else "TeamSucceeded"
    return "ark", {"event": event, "team": report.thing.task}


def _pilot(report, as_time):
    body = {"type": "task_stuck", "source": f"task:{report.thing.task}"}
    time = {"created_at" if report.is_wrong else "resolved_at": as_time(report.at)}
    return "pilot", body | time | {"severity": report.severity}


def _lace(report, as_time):
    return "lace", {"outcome": "failure" if report.is_wrong else "success"}


def _slack(report, as_time):
    return "slack", {"text": "Have a look", "username": report.thing.task}


def _alert(report, as_time, ends_at):
    labels = {"alertname": report.thing.task, "severity": report.severity}
    times = {"startsAt": as_time(report.dated), "endsAt": ends_at and as_time(ends_at)}
    return {"labels": labels | _labels(report.thing), **times}


def _prometheus(report, as_time):
    return "prometheus", [_alert(report, as_time, report.at + GOOD_FOR * report.is_wrong)]


def _relayed(report, as_time):
    alert = _alert(report, as_time, None if report.is_wrong else report.at)
    status = "firing" if report.is_wrong else "resolved"
    return report.thing.sender, {"status": status, "alerts": [alert]}


def _pagerduty(report, as_time):
    task = report.thing.task
    payload = {"summary": f"{task} is down", "source": task, "severity": report.severity}
    action = "trigger" if report.is_wrong else "resolve"
    return "pagerduty", {"event_action": action, "dedup_key": task, "payload": payload}


def _health(report, as_time):
    return _native(report, "service.health", data={"healthy": not report.is_wrong})


def _heartbeat(report, as_time):
    return _native(report, "heartbeat", data={"interval": BEAT, "grace": BEAT_GRACE})


_BODIES = {
    "events": _run,
    "runwisp": _runwisp,
    "ark": _ark,
    "pilot": _pilot,
    "lace": _lace,
    "slack": _slack,
    "prometheus": _prometheus,
    "alertmanager": _relayed,
    "grafana": _relayed,
    "pagerduty": _pagerduty,
    "health": _health,
    "heartbeat": _heartbeat,
}
