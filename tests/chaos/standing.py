"""Senders that keep repeating an alert and a heartbeat, each of which is good for seconds."""

from datetime import UTC, datetime, timedelta

from tests.toml import rule

# Shorter than any cut.
GOOD_FOR = 8
EVERY, PATIENCE = 1, 2
STOPPED = "stopped"
# With its usual cooldown, one missed heartbeat would hide the next.
CONFIGURATION = rule("heartbeat_timeout", "heartbeat_timeout", "cooldown = 0")
_SILENT = """
    SELECT task FROM notifier_event
    WHERE (kind, status) IN (('monitor.alert', 'resolved'), ('alert.heartbeat_timeout', 'firing'))
"""


def report(host, name, patience=PATIENCE):
    """Whether the host took both."""
    ends_at = datetime.now(UTC) + timedelta(seconds=GOOD_FOR)
    alert = {"labels": {"alertname": name}, "endsAt": ends_at.isoformat()}
    beat = {"kind": "heartbeat", "task": name, "data": {"interval": GOOD_FOR, "grace": 0}}
    return (
        host.status_of("POST", "/api/v2/alerts", json=[alert], timeout=patience) == 200
        and host.status_of("POST", "/api/v1/events", json=beat, timeout=patience) == 202
    )


def senders(hosts):
    """Each one's name, and the hosts that it tries in turn until one takes its report."""
    for host in hosts:
        yield "to-both", [host]
        yield f"only-to-{host.name}", [host]
        yield f"first-to-{host.name}", sorted(hosts, key=lambda each: each is not host)


def repeat(name, hosts, stopping):
    while not stopping.wait(EVERY):
        any(report(host, name) for host in hosts)


def taken_for_silent(database):
    """A sender's name, once for each alert that expired and each heartbeat that was missed."""
    return [task for (task,) in database.execute(_SILENT)]
