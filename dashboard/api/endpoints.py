"""Each route that takes events in, and how it answers, as its sender expects."""

from collections.abc import Callable
from typing import NamedTuple

from dashboard.api.errors import Answer, refusal
from notifier.intake.writer import Taken
from notifier.sources import pagerduty
from notifier.validation.errors import Invalid, Problem


def _accepted(taken: Taken) -> Answer:
    events, warnings = taken.outcome
    refused = [f"not stored: {problem}" for problem in taken.batch.refused[:20]]
    return Answer(202, {"events": [it._asdict() for it in events], "warnings": warnings + refused})


def _as_a_webhook(taken: Taken) -> Answer:
    if taken.batch.refused:
        return refusal(Invalid(taken.batch.refused))
    return _accepted(taken)._replace(status=200)


def _as_alertmanager(taken: Taken) -> Answer:
    return refusal(Invalid(taken.batch.refused)) if taken.batch.refused else Answer(200, "")


def _as_pagerduty(taken: Taken) -> Answer:
    return Answer(202, {"status": "success", "message": "Event processed", **taken.batch.reply})


def _pagerduty_refusal(error: Exception) -> Answer:
    answer = refusal(error)
    causes = [str(Problem((it["at"],), it["message"])) for it in answer.body["errors"]]
    body = {"status": "invalid event", "message": "Event object is invalid", "errors": causes}
    return answer._replace(body=body) if answer.status == 400 else answer


class Door(NamedTuple):
    source: str
    accepted: Callable[[Taken], Answer] = _accepted
    refused: Callable[[Exception], Answer] = refusal
    token_in_body: Callable[[bytes], str] | None = None


_PAGERDUTY = Door("pagerduty", _as_pagerduty, _pagerduty_refusal, pagerduty.routing_key)
DOORS = {
    "/api/v1/events": Door("events"),
    "/api/v2/alerts": Door("prometheus", _as_alertmanager),
    **{f"/api/v1/intake/{name}": Door(name) for name in ("runwisp", "pilot", "ark", "lace")},
    **{f"/api/v1/intake/{name}": Door(name, _as_a_webhook) for name in ("alertmanager", "grafana")},
    "/api/v1/intake/slack": Door("slack", lambda taken: Answer(200, "ok")),
    "/api/v1/intake/pagerduty": _PAGERDUTY,
    # For tools that take only the start of PagerDuty's URL.
    "/api/v1/intake/pagerduty/v2/enqueue": _PAGERDUTY,
}
