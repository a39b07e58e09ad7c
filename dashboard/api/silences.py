from datetime import datetime
from typing import Any, Literal

from ninja import Query, Router, Schema, Status

from dashboard.api import schemas
from dashboard.api.auth import READ, RESPOND, ApiRequest
from dashboard.api.documenting import json_body, or_errors
from dashboard.api.lookup import row_or_404
from dashboard.api.parameters import list_warnings, refuse_slips
from dashboard.paging import page_by_id
from notifier.config.tables.silences import NewSilence
from notifier.intake import silences
from notifier.models import SilenceRecord
from notifier.sources.json_body import read_json

router = Router(tags=["silences"])


class Silence(Schema):
    id: int
    match: dict[str, Any]
    state: Literal["pending", "active", "ended"]
    starts_at: datetime
    ends_at: datetime
    timezone: str
    author: str
    comment: str


@router.get("/silences", auth=READ, response=or_errors({200: schemas.Listing[Silence]}))
def list_silences(request: ApiRequest, paging: Query[schemas.Paging]) -> dict[str, Any]:
    page = page_by_id(SilenceRecord.objects.all(), paging.cursor, paging.limit)
    return page._asdict() | list_warnings(request)


@router.post(
    "/silences",
    auth=RESPOND,
    response=or_errors({201: Silence}),
    openapi_extra=json_body(NewSilence),
)
def add_silence(request: ApiRequest) -> Status[SilenceRecord]:
    """What it holds is kept, and what is still open when it ends is announced then."""
    refuse_slips(request)
    return Status(201, silences.add(silences.draft(read_json(request.body), str(request.auth))))


@router.delete("/silences/{int:id}", auth=RESPOND, response=or_errors({200: Silence}))
def end_silence(request: ApiRequest, id: int) -> SilenceRecord:
    refuse_slips(request)
    silences.end(row_or_404(SilenceRecord, id, "silence").id)
    return row_or_404(SilenceRecord, id, "silence")
