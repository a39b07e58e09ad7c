from typing import Any

from django.conf import settings
from django.core.exceptions import SuspiciousOperation
from django.http import HttpRequest, HttpResponse
from django.http.multipartparser import MultiPartParserError
from ninja import Field, Router, Schema

from dashboard.api.auth import MANAGE, READ, ApiRequest
from dashboard.api.documenting import body, or_errors
from dashboard.api.parameters import refuse_unknown
from notifier.config import store
from notifier.config.export import export
from notifier.config.importing import File
from notifier.intake.impact import import_files
from notifier.validation import limits
from notifier.validation.errors import Invalid
from notifier.validation.text import storable

router = Router(tags=["configuration"])

FILE_BODY = body("text/plain", {"type": "string", "description": "A configuration file."})
FILE_BODY["requestBody"]["content"]["multipart/form-data"] = {
    "schema": {
        "type": "object",
        "properties": {"files": {"type": "array", "items": {"type": "string", "format": "binary"}}},
    }
}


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


def uploaded(request: HttpRequest) -> list[File]:
    """Each is read just far enough to tell that it is too large."""
    uploads = (each for _, named in request.FILES.lists() for each in named)
    return [File(storable(it.name or ""), it.read(limits.CONFIG_BYTES + 1)) for it in uploads]


def files_of(request: ApiRequest, source: str) -> list[File]:
    if request.content_type != "multipart/form-data":
        return [File(source, request.body)]
    try:
        fields = list(request.POST)
    except (MultiPartParserError, SuspiciousOperation):
        most = settings.DATA_UPLOAD_MAX_NUMBER_FILES
        raise Invalid.at(message=f"the form is damaged, or holds more than {most} files") from None
    # A field may be meant as `check`, or be a file that was sent as text.
    if fields:
        message = "a form takes only files, as in `curl -F files=@FILE`: the rest goes in the URL"
        raise Invalid.at(fields[0], message=message)
    if not (files := uploaded(request)):
        raise Invalid.at(message="the form holds no file: add one, as in `curl -F files=@FILE`")
    return [each.under(source) for each in files]


@router.get("/config", auth=READ, response=or_errors({200: None}))
def export_config(request: ApiRequest) -> HttpResponse:
    """The configuration as TOML, without its secrets."""
    return HttpResponse(export(store.current()), content_type="application/toml; charset=utf-8")


@router.post(
    "/config/import", auth=MANAGE, response=or_errors({200: Imported}), openapi_extra=FILE_BODY
)
def import_config(
    request: ApiRequest,
    check: bool = False,
    replace: bool = False,
    source: str = "",
    skip_unsupported: bool = False,
) -> dict[str, Any]:
    """Merges a file, or the files of a form, all or nothing.

    With `source`, it also removes what an earlier import of that source held and this one does
    not. `replace` removes all that the file does not hold. `check` saves nothing.
    `skip_unsupported` leaves out Alertmanager's integrations that have no counterpart.
    """
    refuse_unknown(request, "check", "replace", "source", "skip_unsupported")
    plan, impact = import_files(
        files_of(request, source),
        str(request.auth),
        check=check,
        replace_all=replace,
        skip_unsupported=skip_unsupported,
    )
    return {
        "saved": not check,
        "changes": [{"action": each.verb, **each.key._asdict()} for each in plan.changes],
        "messages": impact,
        "notes": [*map(str, plan.notes), *([f"saving {impact}"] if impact else [])],
        "warnings": list(map(str, plan.warnings)),
    }
