from typing import Any

from django.http import HttpRequest
from ninja import Query, Router

from dashboard.api import schemas
from dashboard.api.auth import MANAGE, READ
from dashboard.api.documenting import or_errors
from dashboard.api.errors import Refused
from dashboard.api.lookup import row_or_404
from dashboard.api.parameters import list_warnings, refuse_slips
from dashboard.paging import page_by_id
from notifier.delivery import manual
from notifier.models import Delivery

router = Router(tags=["deliveries"])


@router.get("/deliveries", auth=READ, response=or_errors({200: schemas.Listing[schemas.Delivery]}))
def list_deliveries(
    request: HttpRequest,
    paging: Query[schemas.Paging],
    state: Delivery.State | None = None,
    notifier: str = "",
) -> dict[str, Any]:
    filters = {name: each for name, each in {"state": state, "notifier": notifier}.items() if each}
    page = page_by_id(Delivery.objects.filter(**filters), paging.cursor, paging.limit)
    return page._asdict() | list_warnings(request, "state", "notifier")


@router.post("/deliveries/{int:id}/retry", auth=MANAGE, response=or_errors({200: schemas.Delivery}))
def retry_delivery(request: HttpRequest, id: int) -> Delivery:
    """A failed or cancelled one gets a whole budget again; a pending one stops waiting."""
    refuse_slips(request)
    delivery = row_or_404(Delivery, id, "delivery")
    if reason := manual.why_not_retry(delivery):
        raise Refused(409, reason)
    manual.retry(Delivery.objects.filter(id=id))
    return row_or_404(Delivery, id, "delivery")
