"""What the release was given while it wrote this data, and what a test needs to open it."""

from datetime import UTC, datetime, timedelta

COMMIT = "e9e15a2"
SECRET_KEY = "the key of the data in tests/release, which guards nothing"
PASSWORD = "a long test password"
STOPPED_AT = datetime(2026, 3, 2, 4, 30, tzinfo=UTC)


def minute(number):
    """Counted from when the release stopped."""
    return STOPPED_AT + timedelta(minutes=number)


def alert(name, starts, ends=None):
    times = {"startsAt": minute(starts).isoformat()}
    if ends is not None:
        times["endsAt"] = minute(ends).isoformat()
    return {"labels": {"alertname": name, "severity": "critical"}, **times}


ALERTMANAGER_BODY = {"status": "firing", "alerts": [alert("Relayed", starts=-20)]}
_WRONG_STATUS = {"method": "expect", "scope": "status", "op": "eq", "expected": 200, "actual": 503}
FAILED_PROBE = {
    "outcome": "failure",
    "calls": [{"outcome": "failure", "assertions": [_WRONG_STATUS | {"outcome": "failed"}]}],
}
