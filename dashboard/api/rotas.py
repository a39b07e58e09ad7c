import re
from datetime import datetime
from typing import Any

from django.utils import timezone
from ninja import Field, Query, Router, Schema, Status

from dashboard import on_call
from dashboard.api import schemas
from dashboard.api.auth import MANAGE, READ, ApiRequest
from dashboard.api.documenting import json_body, or_errors
from dashboard.api.errors import Refused
from dashboard.api.parameters import list_warnings, refuse_slips, warnings_of
from dashboard.paging import page_by_id
from notifier.config import directory, overrides, store
from notifier.config.tables.fields import Time, in_utc
from notifier.engine.people.rota import Rota
from notifier.engine.people.shifts import outlook
from notifier.engine.words import did_you_mean, quoted
from notifier.models import OverrideRecord
from notifier.sources.json_body import read_json
from notifier.validation.errors import validate
from notifier.validation.schema import Table

router = Router(tags=["on call"])


class Moment(Table):
    at: Time


class OnCall(Schema):
    name: str
    on_call: str | None = Field(description="A user name. Null in a gap.")
    until: datetime | None = Field(
        description="When that shift or gap ends. If it goes on and on, the next handoff, if any."
    )
    next: str | None = Field(description="Who has the next shift.")
    override_id: int | None = Field(description="The override that put them on call.")


class OnCallWithWarnings(OnCall):
    warnings: list[str] = Field(description="Query parameters that were ignored.")


class Override(Schema):
    id: int
    person: str
    starts_at: datetime
    ends_at: datetime
    author: str


class AddedOverride(Override):
    warnings: list[str] = Field(description="Why it may not do what was meant.")


@router.get("/rotas", auth=READ, response=or_errors({200: schemas.Listing[OnCall]}))
def list_rotas(request: ApiRequest) -> dict[str, Any]:
    """All of them, by name, with who is on call now."""
    now = timezone.now()
    items = [_on_call(each, now) for each in store.current().engine.rotas.values()]
    return {"items": items, "next": None} | list_warnings(request)


@router.get("/rotas/{name}", auth=READ, response=or_errors({200: OnCallWithWarnings}))
def get_rota(request: ApiRequest, name: str, at: str = "") -> dict[str, Any]:
    """Who is on call now, or at that time. A time with no offset is in the rota's zone."""
    rota = _rota(name)
    moment = _moment(at, rota) if at else timezone.now()
    return _on_call(rota, moment) | {"warnings": warnings_of(request, "at")}


@router.get(
    "/rotas/{name}/overrides", auth=READ, response=or_errors({200: schemas.Listing[Override]})
)
def list_overrides(request: ApiRequest, name: str, paging: Query[schemas.Paging]) -> dict[str, Any]:
    """Those that have not ended. The newest is first, and wins where two overlap."""
    page = page_by_id(overrides.unended(_rota(name)), paging.cursor, paging.limit)
    return page._asdict() | {"items": list(map(_override, page.items))} | list_warnings(request)


@router.post(
    "/rotas/{name}/overrides",
    auth=MANAGE,
    response=or_errors({201: AddedOverride}),
    openapi_extra=json_body(overrides.NewOverride),
)
def add_override(request: ApiRequest, name: str) -> Status[dict[str, Any]]:
    """A start that has passed counts as now."""
    refuse_slips(request)
    rota = _rota(name)
    record = overrides.add(overrides.draft(rota, read_json(request.body), str(request.auth)))
    warnings = on_call.warnings_about(store.current(), rota, record)
    return Status(201, _override(record) | {"warnings": warnings})


@router.delete("/rotas/{name}/overrides/{int:id}", auth=MANAGE, response=or_errors({204: None}))
def end_override(request: ApiRequest, name: str, id: int) -> Status[None]:
    """Ends it now. One that has not begun is deleted."""
    refuse_slips(request)
    if not overrides.end(_rota(name), id):
        raise Refused(404, "that rota has no override with that id")
    return Status(204, None)


def _rota(name: str) -> Rota:
    rotas = store.current().engine.rotas
    if name not in rotas:
        hint = did_you_mean(name, rotas, "see `GET /api/v1/rotas`")
        raise Refused(404, f"unknown rota {quoted(name)}: {hint}")
    return rotas[name]


def _moment(text: str, rota: Rota) -> datetime:
    # The `+` of an offset arrives as a space, unless it was escaped.
    mended = re.sub(r"(:\d\d(?:\.\d+)?) (\d\d:?\d\d)$", r"\1+\2", text)
    return in_utc(validate(Moment, {"at": mended}).at, rota.plan.zone, "at")


def _on_call(rota: Rota, at: datetime) -> dict[str, Any]:
    found = outlook(rota, directory.current(), at)
    following = found.following.person if found.following else None
    return {
        "name": rota.name,
        "on_call": found.person.name if found.person else None,
        "until": found.until,
        "next": following.name if following else None,
        "override_id": found.override.id if found.override else None,
    }


def _override(record: OverrideRecord) -> dict[str, Any]:
    return {
        "id": record.id,
        "person": record.user.username,
        "starts_at": record.starts_at,
        "ends_at": record.ends_at,
        "author": record.author,
    }
