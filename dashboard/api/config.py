from typing import Any

from django.http import HttpResponse
from ninja import Field, Router, Schema

from dashboard.api.auth import MANAGE, READ, ApiRequest
from dashboard.api.documenting import body, or_errors
from dashboard.api.parameters import refuse_unknown
from notifier.config import store
from notifier.config.export import export
from notifier.config.importing import File
from notifier.intake.impact import import_files

router = Router(tags=["configuration"])

FILE_BODY = body("text/plain", {"type": "string", "description": "A configuration file."})


class Change(Schema):
    action: str
    section: str
    name: str


class Impact(Schema):
    send: int = Field(description="Messages about open problems that saving sends at once.")
    cancel: int = Field(description="Those that were queued, held or planned, and will not go.")


class Imported(Schema):
    saved: bool
    changes: list[Change]
    messages: Impact
    notes: list[str]
    warnings: list[str]


@router.get("/config", auth=READ, response=or_errors({200: None}))
def export_config(request: ApiRequest) -> HttpResponse:
    """The configuration as TOML, without its secrets."""
    return HttpResponse(export(store.current()), content_type="application/toml; charset=utf-8")


@router.post(
    "/config/import", auth=MANAGE, response=or_errors({200: Imported}), openapi_extra=FILE_BODY
)
def import_config(
    request: ApiRequest, check: bool = False, replace: bool = False, source: str = ""
) -> dict[str, Any]:
    """Merges a file, all or nothing.

    With `source`, it also removes what an earlier import of that source held and this one does
    not. `replace` removes all that the file does not hold. `check` saves nothing.
    """
    refuse_unknown(request, "check", "replace", "source")
    files = [File(source, request.body)]
    plan, impact = import_files(files, str(request.auth), check=check, replace_all=replace)
    return {
        "saved": not check,
        "changes": [{"action": each.verb, **each.key._asdict()} for each in plan.changes],
        "messages": impact,
        "notes": [*map(str, plan.notes), *([f"saving {impact}"] if impact else [])],
        "warnings": list(map(str, plan.warnings)),
    }
