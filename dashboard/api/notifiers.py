from asgiref.sync import async_to_sync
from ninja import Field, Router, Schema

from dashboard.api.auth import MANAGE, ApiRequest
from dashboard.api.documenting import or_errors
from dashboard.api.errors import Refused
from notifier.config import store
from notifier.delivery.trial import send_test
from notifier.engine.words import did_you_mean, quoted
from notifier.models import Fact
from notifier.problems import validate
from notifier.schema import Table
from notifier.sources.json_body import read_json

router = Router(tags=["notifiers"])


class TrialRequest(Table):
    target: str = ""


class TrialResult(Schema):
    ok: bool
    status: int | None = Field(description="The provider's HTTP status or SMTP code.")
    detail: str = Field(description="The provider's answer, or why there was none.")
    seconds: float


@router.post("/notifiers/{id}/test", auth=MANAGE, response=or_errors({200: TrialResult}))
def send_test_message(request: ApiRequest, id: str, target: str = "") -> dict[str, object]:
    """Sends one message at once. `ok` says whether the provider took it."""
    notifiers = store.current().notifiers
    if id not in notifiers:
        hint = did_you_mean(id, notifiers, "see `GET /api/v1/config`")
        raise Refused(404, f"unknown notifier {quoted(id)}: {hint}")
    if request.body.strip():
        target = validate(TrialRequest, read_json(request.body)).target or target
    send = async_to_sync(send_test)
    return send(notifiers[id], target, str(request.auth), Fact.base_url())._asdict()
