from typing import Any

from django.http import HttpRequest, HttpResponse
from django.utils import timezone
from ninja import Query, Router

from dashboard.api import intake, schemas
from dashboard.api.auth import READ
from dashboard.api.documenting import NEEDS_TOKEN, json_body, or_errors
from dashboard.api.lookup import row_or_404
from dashboard.api.parameters import list_warnings
from dashboard.paging import page_by_id
from notifier.config import store
from notifier.intake.explain import explain, full_trace
from notifier.intake.group_messages import deliveries_of
from notifier.models import Delivery, EventRecord
from notifier.sources import native

router = Router(tags=["events"])


@router.post(
    "/events",
    response=or_errors({202: schemas.Accepted}),
    openapi_extra=json_body(native.NewEvent, or_list=True) | NEEDS_TOKEN,
)
def send_events(request: HttpRequest) -> HttpResponse:
    """One event or a list of up to 1,000, all or nothing. 202 means that it is on disk.

    Needs the scope `send`. The token may also be given as `?token=`.
    """
    return intake.as_view(request)


@router.get("/events", auth=READ, response=or_errors({200: schemas.Listing[schemas.Event]}))
def list_events(
    request: HttpRequest, paging: Query[schemas.Paging], kind: str = "", task: str = ""
) -> dict[str, Any]:
    rows = EventRecord.objects.defer("trace")
    if kind:
        rows = rows.filter(kind=store.current().kinds.get(kind).name)
    if task:
        rows = rows.filter(task=task)
    page = page_by_id(rows, paging.cursor, paging.limit)
    return page._asdict() | list_warnings(request, "kind", "task")


@router.get("/events/{int:id}", auth=READ, response=or_errors({200: schemas.EventInFull}))
def get_event(request: HttpRequest, id: int) -> dict[str, Any]:
    """With its trace, and each delivery with its attempts."""
    record = row_or_404(EventRecord, id, "event")
    deliveries = deliveries_of([record], Delivery.objects.prefetch_related("history"))[id]
    alerts = EventRecord.objects.filter(cause=id).order_by("id").values_list("id", flat=True)
    more = {"trace": full_trace(record), "deliveries": deliveries, "alerts": list(alerts)}
    return vars(record) | more


@router.post(
    "/explain",
    auth=READ,
    response=or_errors({200: schemas.Explanation}),
    openapi_extra=json_body(native.NewEvent),
)
def explain_event(request: HttpRequest) -> dict[str, Any]:
    """Who would hear of this event now, and why. Stores and sends nothing."""
    config = store.current()
    event, warnings = native.read_event(
        native.read_body(request.body), config.kinds, timezone.now()
    )
    own, *alerts = explain(config, event)
    raised = [{"kind": it.event.kind, "title": it.event.title, **it._asdict()} for it in alerts]
    return own._asdict() | {"warnings": warnings + own.warnings, "alerts": raised}
