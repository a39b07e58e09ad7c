from typing import Any

from ninja import Query, Router

from dashboard.api import schemas
from dashboard.api.auth import MANAGE, READ, ApiRequest
from dashboard.api.documenting import or_errors
from dashboard.api.lookup import row_or_404
from dashboard.api.parameters import list_warnings, refuse_slips
from dashboard.paging import page_by_activity
from notifier.intake import triage
from notifier.intake.waiting import waiting_for
from notifier.models import NotificationRecord

router = Router(tags=["notifications"])


@router.get(
    "/notifications", auth=READ, response=or_errors({200: schemas.Listing[schemas.Notification]})
)
def list_notifications(
    request: ApiRequest,
    paging: Query[schemas.Paging],
    # Not the model's enum: OpenAPI files each by its class name, which a delivery's shares.
    state: schemas.NotificationState | None = None,
    task: str = "",
    silenced: bool = False,
) -> dict[str, Any]:
    """The rows behind the bell, by their newest event; with `silenced`, those kept from it."""
    filters = {name: value for name, value in {"state": state, "task": task}.items() if value}
    rows = NotificationRecord.objects.filter(silenced=silenced, **filters)
    page = page_by_activity(rows, paging.cursor, paging.limit)
    return page._asdict() | list_warnings(request, "state", "task", "silenced")


@router.get(
    "/notifications/{int:id}", auth=READ, response=or_errors({200: schemas.NotificationInFull})
)
def get_notification(request: ApiRequest, id: int) -> dict[str, Any]:
    """With what will happen to it if nobody does anything."""
    row = row_or_404(NotificationRecord, id, "notification")
    waiting = [
        {"notify": str(each.destination), "reason": each.reason, "until": each.until}
        for each in waiting_for(row)
    ]
    return vars(row) | {"waiting": waiting}


@router.post(
    "/notifications/{int:id}/ack", auth=MANAGE, response=or_errors({200: schemas.Notification})
)
def acknowledge(request: ApiRequest, id: int) -> NotificationRecord:
    """For everyone. One that is already acknowledged or resolved stays as it is."""
    refuse_slips(request)
    triage.acknowledge(NotificationRecord.objects.filter(id=id), str(request.auth))
    return row_or_404(NotificationRecord, id, "notification")
