"""The endpoints for other systems' bodies, as the OpenAPI page shows them."""

from typing import Any, Literal

from django.http import HttpRequest, HttpResponse
from django.views.decorators.csrf import csrf_exempt
from django.views.decorators.http import require_POST
from ninja import Router

from dashboard.api import intake, schemas
from dashboard.api.documenting import NEEDS_TOKEN, body, or_errors

router = Router(tags=["events"])

Name = Literal["runwisp", "pilot", "ark", "lace", "alertmanager", "grafana", "slack", "pagerduty"]


@router.post(
    "/intake/{source}",
    # As released: generated clients name their function after it.
    operation_id="dashboard_api_sources_send_foreign_body",
    response=or_errors({200: Any, 202: schemas.Accepted | dict[str, str]}) | {400: Any},
    openapi_extra=body("application/json", {"type": "object"}) | NEEDS_TOKEN,
)
def send_third_party_body(request: HttpRequest, source: Name, probe: str = "") -> HttpResponse:
    """Takes that sender's own body, and answers as it expects. `lace` needs `probe`.

    Prometheus and amtool post to `/api/v2/alerts`, as they would to an Alertmanager.
    """
    return intake.as_view(request)


@router.api_operation(
    ["GET", "POST"],
    "/ping/{path:task}",
    response=or_errors({202: schemas.Accepted}),
    openapi_extra=NEEDS_TOKEN,
)
def ping(request: HttpRequest, task: str, interval: str = "", grace: str = "") -> HttpResponse:
    """A heartbeat of this task. The token may be given as `?token=`."""
    return intake.as_view(request)


alerts = csrf_exempt(require_POST(intake.as_view))
