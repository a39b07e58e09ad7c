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
from notifier.engine.words import counted
from notifier.models import Revision
from notifier.problems import Invalid

REVISIONS, CHANGES = 15, 20
_FOR_ADMINS = {Section.NOTIFIER, Section.SETTING, Section.KIND}


@needs(EDIT_ROUTING)
def history_page(request: Request) -> HttpResponse:
    form = LiveForm(request.GET)
    page = paged(request, form, Revision.objects.all(), page_by_id, REVISIONS)
    rows = [
        (it, (changes := history.changes_of(it))[:CHANGES], len(changes[CHANGES:]))
        for it in page.items
    ]
    return render(request, "settings/history.html", {"form": form, "page": page, "rows": rows})


@require_POST
@needs(EDIT_ROUTING)
def go_back(request: Request, id: int) -> HttpResponse:
    def allow(changes: list[Change]) -> None:
        needs_admin = any(change.key.section in _FOR_ADMINS for change in changes)
        if needs_admin and not request.user.has_perm(ADMINISTER):
            raise PermissionDenied

    way = history.undo if request.POST.get("action") == "undo" else history.restore
    try:
        changes = way(get_object_or_404(Revision, id=id), request.user.get_username(), allow)
        messages.success(request, f"Made {counted(len(changes), 'change')}.")
    except Invalid as error:
        messages.error(request, f"Nothing was changed: {error.problems[0]}.")
    return go_to(request, "history")
