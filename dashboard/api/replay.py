from dataclasses import fields
from typing import Any

from ninja import Field, Router, Schema

from dashboard.api.auth import MANAGE, ApiRequest
from dashboard.api.config import FILE_BODY, files_of
from dashboard.api.documenting import or_errors
from dashboard.api.parameters import warnings_of
from notifier.config import store
from notifier.config.importing import import_files
from notifier.replay.compare import replay, start_of

router = Router(tags=["configuration"])


class Messages(Schema):
    before: int
    after: int


class Example(Schema):
    id: int
    kind: str
    task: str
    title: str
    before: list[str]
    after: list[str]


class Replayed(Schema):
    events: int
    changed: int
    unheard: int = Field(description="Reached somebody before, and would now reach nobody.")
    notifiers: dict[str, Messages]
    examples: list[Example]
    warnings: list[str] = Field(description="Query parameters that were ignored.")


@router.post("/replay", auth=MANAGE, response=or_errors({200: Replayed}), openapi_extra=FILE_BODY)
def replay_draft(
    request: ApiRequest,
    since: str = "7d",
    replace: bool = False,
    source: str = "",
    skip_unsupported: bool = False,
) -> Any:
    """What importing this file would have done to past events. Stores and sends nothing."""
    start = start_of(since)
    files = files_of(request, source)
    plan = import_files(
        files, "", check=True, replace_all=replace, skip_unsupported=skip_unsupported
    )
    report = replay(store.current(), plan.after, start)
    found = {each.name: getattr(report, each.name) for each in fields(report)}
    known = ("since", "replace", "source", "skip_unsupported")
    return found | {"warnings": warnings_of(request, *known)}
