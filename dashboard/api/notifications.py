from collections.abc import Callable
from typing import Any

from django.utils import timezone
from ninja import Query, Router

from dashboard.api import schemas
from dashboard.api.auth import READ, RESPOND, ApiRequest
from dashboard.api.documenting import json_body, or_errors
from dashboard.api.errors import Refused
from dashboard.api.lookup import row_or_404
from dashboard.api.parameters import list_warnings, refuse_slips
from dashboard.paging import page_by_activity
from notifier.config import store
from notifier.intake import actions, notes, timeline, triage
from notifier.intake.inhibited import inhibited
from notifier.intake.problems import current_row
from notifier.intake.waiting import waiting_for
from notifier.models import Action, NotificationRecord
from notifier.sources.json_body import read_json
from notifier.validation.errors import validate

router = Router(tags=["notifications"])
_ACTED_ON = or_errors({200: schemas.ActedOn})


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
    listed = {"items": _with_causes(page.items), "next": page.next}
    return listed | list_warnings(request, "state", "task", "silenced")


@router.get(
    "/notifications/{int:id}", auth=READ, response=or_errors({200: schemas.NotificationInFull})
)
def get_notification(request: ApiRequest, id: int) -> dict[str, Any]:
    """With what has happened to it, and what will if nobody does anything."""
    row = row_or_404(NotificationRecord, id, "notification")
    waiting = [
        {"notify": str(each.destination), "reason": each.reason, "until": each.until}
        for each in waiting_for(row)
    ]
    entries = [each._asdict() for each in timeline.timeline(row)]
    return _with_causes([row])[0] | {"waiting": waiting, "timeline": entries}


@router.post("/notifications/{int:id}/ack", auth=RESPOND, response=_ACTED_ON)
def acknowledge(request: ApiRequest, id: int) -> dict[str, Any]:
    """For everyone. A problem that is already acknowledged or resolved stays as it is."""
    rows = NotificationRecord.objects.filter(id=id)
    return _act(request, id, lambda who: triage.acknowledge_named(rows, who))


@router.post("/notifications/{int:id}/unack", auth=RESPOND, response=_ACTED_ON)
def take_back(request: ApiRequest, id: int) -> dict[str, Any]:
    """Ends an acknowledgement or a snooze, so that its escalation goes on."""
    return _act(request, id, lambda who: actions.take_back(id, who), shows_newest=True)


@router.post(
    "/notifications/{int:id}/snooze",
    auth=RESPOND,
    response=_ACTED_ON,
    openapi_extra=json_body(actions.NewSnooze),
)
def snooze(request: ApiRequest, id: int) -> dict[str, Any]:
    """It is acknowledged for that long, and then announced again unless it has been resolved."""
    until = timezone.now() + validate(actions.NewSnooze, read_json(request.body)).duration
    return _act(request, id, lambda who: actions.snooze(id, who, until), shows_newest=True)


@router.post("/notifications/{int:id}/resolve", auth=RESPOND, response=_ACTED_ON)
def resolve(request: ApiRequest, id: int) -> dict[str, Any]:
    """One that its sender or a rule still reports opens again at its next report."""
    return _act(request, id, lambda who: actions.resolve(id, who))


@router.post(
    "/notifications/{int:id}/notes",
    auth=RESPOND,
    response=_ACTED_ON,
    openapi_extra=json_body(notes.NewNote),
)
def add_note(request: ApiRequest, id: int) -> dict[str, Any]:
    """It joins the timeline, and nobody is sent it."""
    row, raw = row_or_404(NotificationRecord, id, "notification"), read_json(request.body)
    return _act(request, id, lambda who: notes.add(row, who, raw))


def _act(
    request: ApiRequest, id: int, act: Callable[[str], object], *, shows_newest: bool = False
) -> dict[str, Any]:
    refuse_slips(request)
    row_or_404(NotificationRecord, id, "notification")
    try:
        done = act(str(request.auth))
    except actions.Conflict as conflict:
        raise Refused(409, str(conflict)) from None
    row = row_or_404(NotificationRecord, id, "notification")
    warnings = []
    if isinstance(done, Action) and (holder := actions.holder_before(done)):
        warnings += [f"{holder.by} had it until now"] if holder.by != done.by else []
    if not done:
        last = timeline.last_action(current_row(row))
        warnings.append(f"nothing changed: {timeline.in_words(last) if last else 'nobody has it'}")
    return _with_causes([current_row(row) if shows_newest else row])[0] | {"warnings": warnings}


def _with_causes(rows: list[NotificationRecord]) -> list[dict[str, Any]]:
    nesting, found = inhibited(store.current()), []
    for row in rows:
        causes = [{"notification_id": id, "rule": rule} for id, rule in nesting.causes_of(row.id)]
        found.append(vars(row) | {"inhibited_by": causes})
    return found
