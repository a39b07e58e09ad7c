"""The inbox's page, its export and its saved views."""

from typing import Any
from urllib.parse import urlencode

from django.http import (
    HttpResponse,
    HttpResponseBadRequest,
    HttpResponseBase,
    StreamingHttpResponse,
)
from django.shortcuts import redirect, render
from django.urls import reverse
from django.utils import timezone
from django.views.decorators.http import require_POST

from dashboard import csv_export
from dashboard.bell.frames import frames
from dashboard.forms.filters import InboxFilter
from dashboard.views.base import EDIT_ROUTING, Request, go_to
from dashboard.views.inbox_list import listing
from dashboard.views.problem import problem
from notifier.inbox.tabs import Tab
from notifier.models import NotificationRecord, SavedView


def inbox(request: Request, id: int | None = None) -> HttpResponse:
    """The page, or for htmx the part that it asks for."""
    part = request.htmx.target if request.htmx and not request.htmx.history_restore_request else ""
    context: dict[str, Any] = {"drawn_at": timezone.now(), "part": part}
    # Opening a row marks it read. Drawing it again must not, or "mark unread" would not last.
    context["is_refresh"] = request.htmx.trigger == "refresh"
    if id is not None and part != "inbox-list":
        context |= problem(request, id)
    if part == "inbox-detail":
        return render(request, "inbox/detail.html", context)

    # A filter that names no tab is a link or a saved view, and looks in all of them.
    query = request.GET.copy()
    if query.keys().isdisjoint([*InboxFilter.base_fields, "cursor"]):
        query["tab"] = Tab.ATTENTION
    form = InboxFilter(query, request.user)
    context |= {
        "form": form,
        "list": listing(request, form),
        "filter": query,
        "query": f"?{request.GET.urlencode()}" if request.GET else "",
        "may_silence": request.user.has_perm(EDIT_ROUTING),
        "views": SavedView.objects.filter(user=request.user),
    }
    return render(
        request, "inbox/list.html" if part == "inbox-list" else "inbox/page.html", context
    )


def export(request: Request) -> HttpResponseBase:
    form = InboxFilter(request.GET, request.user)
    rows = form.narrow(NotificationRecord.objects.all())
    if form.errors:
        return redirect(f"{reverse('inbox')}?{request.GET.urlencode()}")
    headers = {"Content-Disposition": 'attachment; filename="notifications.csv"'}
    return StreamingHttpResponse(csv_export.lines(rows), "text/csv; charset=utf-8", headers=headers)


@require_POST
def save_view(request: Request) -> HttpResponse:
    """Names the filter in the query, or with `forget` drops a name."""
    mine = SavedView.objects.filter(user=request.user)
    names = InboxFilter.base_fields
    given = [(name, value) for name, values in request.GET.lists() for value in values]
    query = urlencode([(name, value) for name, value in given if value and name in names])
    if forgotten := request.POST.get("forget"):
        mine.filter(name=forgotten).delete()
    elif name := request.POST.get("name", "").strip()[:60]:
        mine.update_or_create(
            user=request.user, name=name, defaults={"query": query or "tab=attention"}
        )
    else:
        return HttpResponseBadRequest("Give the view a name.", content_type="text/plain")
    return go_to(request, f"{reverse('inbox')}?{query}".rstrip("?"))


def bell(request: Request) -> HttpResponse:
    """What the socket would send, for a browser that cannot open one."""
    return HttpResponse(frames([request.user.id])[request.user.id])
