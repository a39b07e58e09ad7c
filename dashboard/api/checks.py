from django.utils import timezone
from ninja import Field, Router, Schema

from dashboard.api.auth import READ, ApiRequest
from dashboard.api.documenting import or_errors
from dashboard.api.parameters import list_warnings
from dashboard.api.schemas import Listing
from notifier.checks.findings import Level
from notifier.checks.run import check_all
from notifier.config import store

router = Router(tags=["configuration"])


class Finding(Schema):
    level: Level
    subject: str = Field(description="What it is about, such as route `dumps`.")
    message: str = Field(description="What is wrong, and how to mend it.")


@router.get("/checks", auth=READ, response=or_errors({200: Listing[Finding]}))
def list_checks(request: ApiRequest) -> dict[str, object]:
    """What `tocsin doctor` prints, errors first. A sound installation has none."""
    items = check_all(store.current(), timezone.now())
    return {"items": items, "next": None, **list_warnings(request)}
