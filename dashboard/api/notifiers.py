from datetime import datetime
from typing import Any

from asgiref.sync import async_to_sync
from ninja import Field, Router, Schema

from dashboard.api.auth import MANAGE, READ, ApiRequest
from dashboard.api.documenting import or_errors
from dashboard.api.errors import Refused
from dashboard.api.parameters import list_warnings, refuse_slips
from dashboard.api.schemas import Listing
from notifier.config import store
from notifier.delivery.health import Health, health_of_all
from notifier.delivery.testsend import send_test
from notifier.engine.words import did_you_mean, quoted
from notifier.models import InstallationSetting
from notifier.sources.json_body import read_json
from notifier.validation.errors import validate
from notifier.validation.schema import Table

router = Router(tags=["notifiers"])


class TestSendRequest(Table):
    target: str = ""


# The released name of this schema, which generated clients use.
class TrialResult(Schema):
    ok: bool
    status: int | None = Field(description="The provider's HTTP status or SMTP code.")
    detail: str = Field(description="The provider's answer, or why there was none.")
    seconds: float


class Dispatch(Schema):
    at: datetime
    event: str = Field(description="The kind of the event that it was about.")
    succeeded: bool
    error: str


class Notifier(Schema):
    id: str
    type: str
    enabled: bool
    ready: bool = Field(
        description="It is on, has its secrets, and its last test or attempt did not fail."
    )
    tested: bool = Field(description="A test or a delivery has arrived with these settings.")
    reason: str
    last_dispatch: Dispatch | None


@router.get("/notifiers", auth=READ, response=or_errors({200: Listing[Notifier]}))
def list_notifiers(request: ApiRequest) -> dict[str, Any]:
    """All of them, by id."""
    items = list(map(_status, health_of_all(store.current())))
    return {"items": items, "next": None} | list_warnings(request)


def _status(health: Health) -> dict[str, Any]:
    notifier, last = health.notifier, health.last
    dispatch = last and {
        "at": last.last_at,
        "event": last.last_kind,
        "succeeded": not last.last_error,
        "error": last.last_error,
    }
    return {
        "id": notifier.id,
        "type": notifier.masked.type,
        "enabled": notifier.enabled,
        "ready": health.is_ready,
        "tested": health.is_tested,
        "reason": health.fault if notifier.enabled else "it is switched off",
        "last_dispatch": dispatch,
    }


@router.post("/notifiers/{id}/test", auth=MANAGE, response=or_errors({200: TrialResult}))
def send_test_message(request: ApiRequest, id: str, target: str = "") -> dict[str, object]:
    """Sends one message at once. `ok` says whether the provider took it."""
    refuse_slips(request, "target")
    notifiers = store.current().notifiers
    if id not in notifiers:
        hint = did_you_mean(id, notifiers, "see `GET /api/v1/config`")
        raise Refused(404, f"unknown notifier {quoted(id)}: {hint}")
    if request.body.strip():
        target = validate(TestSendRequest, read_json(request.body)).target or target
    send = async_to_sync(send_test)
    return send(notifiers[id], target, str(request.auth), InstallationSetting.base_url())._asdict()
