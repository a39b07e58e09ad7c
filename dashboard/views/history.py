from typing import Any

from django.contrib import messages
from django.core.exceptions import PermissionDenied
from django.http import HttpResponse
from django.shortcuts import get_object_or_404, render
from django.views.decorators.http import require_POST

from dashboard.forms.base import LiveForm
from dashboard.paging import page_by_id
from dashboard.views.base import ADMINISTER, EDIT_ROUTING, Request, go_to, needs, paged
from notifier.config import history
from notifier.config.document import Change, Section
from notifier.engine.words import counted, listed
from notifier.models import Revision
from notifier.validation.errors import Invalid

REVISIONS, CHANGES = 15, 20
_FOR_ADMINS = {Section.NOTIFIER, Section.SETTING, Section.KIND}


@needs(EDIT_ROUTING)
def history_page(request: Request) -> HttpResponse:
    form = LiveForm(request.GET)
    page = paged(request, form, Revision.objects.all(), page_by_id, REVISIONS)
    rows = [_row(request, revision) for revision in page.items]
    return render(request, "settings/history.html", {"form": form, "page": page, "rows": rows})


@require_POST
@needs(EDIT_ROUTING)
def go_back(request: Request, id: int) -> HttpResponse:
    def allow(changes: list[Change]) -> None:
        if not _may_make(request, changes):
            raise PermissionDenied

    way = history.undo if request.POST.get("action") == "undo" else history.restore
    try:
        changes = way(get_object_or_404(Revision, id=id), request.user.get_username(), allow)
        messages.success(request, f"Made {counted(len(changes), 'change')}.")
    except Invalid as invalid:
        messages.error(request, f"Nothing was changed: {invalid.errors[0]}.")
    return go_to(request, "history")


def _row(request: Request, revision: Revision) -> dict[str, Any]:
    changes = history.changes_of(revision)
    names = [str(change.key).replace("`", "") for change in changes]
    return {
        "revision": revision,
        "changes": changes[:CHANGES],
        "more": len(changes[CHANGES:]),
        "touched": listed([*names[:5], *([f"{len(names) - 5:,} more"] if names[5:] else [])]),
        "may_undo": _may_make(request, changes),
    }


def _may_make(request: Request, changes: list[Change]) -> bool:
    needs_admin = any(change.key.section in _FOR_ADMINS for change in changes)
    return not needs_admin or request.user.has_perm(ADMINISTER)
