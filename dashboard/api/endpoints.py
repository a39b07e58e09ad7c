"""Each route that takes events in, and how it answers, as its sender expects."""

from collections.abc import Callable
from typing import NamedTuple

from dashboard.api.errors import Answer, refusal
from notifier.intake.writer import Stored
from notifier.sources import pagerduty
from notifier.validation import limits
from notifier.validation.errors import InputError, Invalid


def _accepted(stored: Stored) -> Answer:
    events, warnings = stored.outcome
    refused = [f"not stored: {error}" for error in stored.batch.refused[:20]]
    return Answer(202, {"events": [it._asdict() for it in events], "warnings": warnings + refused})


def _as_a_webhook(stored: Stored) -> Answer:
    if stored.batch.refused:
        return refusal(Invalid(stored.batch.refused))
    return _accepted(stored)._replace(status=200)


def _as_alertmanager(stored: Stored) -> Answer:
    return refusal(Invalid(stored.batch.refused)) if stored.batch.refused else Answer(200, "")


def _as_alertmanager_v1(stored: Stored) -> Answer:
    return _as_alertmanager(stored) if stored.batch.refused else Answer(200, {"status": "success"})


def _as_a_ping(stored: Stored) -> Answer:
    # A cache on the way would answer the next one itself.
    return _accepted(stored)._replace(headers={"Cache-Control": "no-store"})


def _as_pagerduty(stored: Stored) -> Answer:
    return Answer(202, {"status": "success", "message": "Event processed", **stored.batch.reply})


def _pagerduty_refusal(error: Exception) -> Answer:
    answer = refusal(error)
    causes = [str(InputError((it["at"],), it["message"])) for it in answer.body["errors"]]
    body = {"status": "invalid event", "message": "Event object is invalid", "errors": causes}
    return answer._replace(body=body) if answer.status == 400 else answer


class Endpoint(NamedTuple):
    source: str
    accepted: Callable[[Stored], Answer] = _accepted
    refused: Callable[[Exception], Answer] = refusal
    token_in_body: Callable[[bytes], str] | None = None
    most_bytes: int = limits.BODY_BYTES
    methods: tuple[str, ...] = ("POST",)


PING_PATH = "/api/v1/ping"
_PING = Endpoint("ping", _as_a_ping, methods=("GET", "POST", "HEAD"))
_PAGERDUTY = Endpoint("pagerduty", _as_pagerduty, _pagerduty_refusal, pagerduty.routing_key)
ENDPOINTS = {
    "/api/v1/events": Endpoint("events"),
    "/api/v2/alerts": Endpoint("prometheus", _as_alertmanager),
    "/api/v1/alerts": Endpoint("prometheus", _as_alertmanager_v1),
    "/api/v1/intake/runwisp": Endpoint("runwisp"),
    "/api/v1/intake/pilot": Endpoint("pilot"),
    "/api/v1/intake/ark": Endpoint("ark"),
    "/api/v1/intake/lace": Endpoint("lace"),
    "/api/v1/intake/alertmanager": Endpoint(
        "alertmanager", _as_a_webhook, most_bytes=limits.GROUP_BODY_BYTES
    ),
    "/api/v1/intake/grafana": Endpoint(
        "grafana", _as_a_webhook, most_bytes=limits.GROUP_BODY_BYTES
    ),
    "/api/v1/intake/slack": Endpoint("slack", lambda stored: Answer(200, "ok")),
    "/api/v1/intake/pagerduty": _PAGERDUTY,
    # For tools that take only the start of PagerDuty's URL.
    "/api/v1/intake/pagerduty/v2/enqueue": _PAGERDUTY,
}


def endpoint_at(path: str) -> tuple[Endpoint | None, dict[str, str]]:
    """With what the path adds to the query. A slash too many, at either end, is no fault."""
    path = f"/{path.strip('/')}"
    if path == PING_PATH or path.startswith(f"{PING_PATH}/"):
        return _PING, {"task": path[len(PING_PATH) + 1 :]}
    return ENDPOINTS.get(path), {}
