from datetime import datetime
from typing import Any, NamedTuple
from urllib.parse import urlencode

from django.http import (
    HttpResponse,
    HttpResponseBadRequest,
    HttpResponseBase,
    StreamingHttpResponse,
)
from django.shortcuts import get_object_or_404, redirect, render
from django.urls import reverse
from django.utils import timezone
from django.views.decorators.http import require_POST
from django_htmx.http import trigger_client_event

from dashboard import csv_export
from dashboard.bell.frames import frames
from dashboard.forms.filters import InboxFilter, parse_moment
from dashboard.paging import page_by_activity
from dashboard.views.base import EDIT_ROUTING, PAGE_ROWS, Request, go_to, paged
from notifier.config import store
from notifier.inbox import counts
from notifier.intake import silences, triage
from notifier.intake.waiting import waiting_for
from notifier.models import Delivery, NotificationRecord, SavedView

SHOWN_EVENTS = 10
SHOWN_DELIVERIES = 5
# Counting further would cost more than the page itself.
COUNTED = 1_000


class Sizes(NamedTuple):
    """What the filter matches, and what each bulk action would change."""

    all: str
    unread: str
    open: str


def inbox(request: Request, id: int | None = None) -> HttpResponse:
    """The page, or for htmx the part that it asks for."""
    part = request.htmx.target if request.htmx and not request.htmx.history_restore_request else ""
    context: dict[str, Any] = {"drawn_at": timezone.now()}
    # Opening a row marks it read. Drawing it again must not, or "mark unread" would not last.
    context["is_refresh"] = request.htmx.trigger == "refresh"
    if id is not None and part != "inbox-list":
        context |= _detail(request, id)
    if part == "inbox-detail":
        return render(request, "inbox/detail.html", context)

    form = InboxFilter(request.GET, request.user)
    everything = NotificationRecord.objects.annotate(is_read=triage.seen_by(request.user))
    rows = form.narrow(everything)
    if form.is_narrowing:
        # One pass serves the counts and the first page.
        newest = rows.order_by("-last_at", "-id").values_list("id", "state", "silenced", "is_read")
        found = list(newest[: COUNTED + 1])
        sizes = _sizes_of(found)
        if not request.GET.get("cursor"):
            rows = everything.filter(id__in=[row[0] for row in found[: PAGE_ROWS + 1]])
    else:
        totals, read = counts.totals(), counts.read_by([request.user.id]).total()
        sizes = Sizes(
            *(f"{it:,}" for it in (totals.all, totals.rung - read, totals.open_by_severity.total()))
        )
    page = paged(request, form, rows, page_by_activity)
    muted = silences.over(page.items)
    for row in page.items:
        row.is_under_silence = row.silenced or row.id in muted
    context |= {
        "form": form,
        "page": page,
        "sizes": sizes,
        "query": f"?{request.GET.urlencode()}" if request.GET else "",
        "may_silence": request.user.has_perm(EDIT_ROUTING),
        "views": SavedView.objects.filter(user=request.user),
        "kinds": store.current().kinds,
    }
    return render(
        request, "inbox/list.html" if part == "inbox-list" else "inbox/page.html", context
    )


@require_POST
def act(request: Request) -> HttpResponse:
    """On the rows named by `id`, or with `all` on every row of the filter in the query."""
    try:
        drawn_at = parse_moment(given) if (given := request.POST.get("drawn_at")) else None
        rows = _chosen(request, drawn_at)
    except ValueError:
        return HttpResponseBadRequest("That selection could not be read: reload the page.")
    match action := request.POST.get("action") or request.POST.get("all"):
        case "acknowledge":
            triage.acknowledge(rows, request.user.get_username(), request.user)
        case "read" | "opened":
            triage.mark_read(rows, request.user, drawn_at)
        case "unread":
            triage.mark_unread(rows, request.user)
        case _:
            return HttpResponseBadRequest("That is not an action.")
    if not request.htmx:
        return redirect("inbox")
    return trigger_client_event(HttpResponse(status=204), "triaged", {"action": action})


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
    query = urlencode(
        {name: value for name, value in request.GET.items() if value and name in names}
    )
    if forgotten := request.POST.get("forget"):
        mine.filter(name=forgotten).delete()
    elif name := request.POST.get("name", "").strip()[:60]:
        mine.update_or_create(user=request.user, name=name, defaults={"query": query})
    else:
        return HttpResponseBadRequest("Give the view a name.", content_type="text/plain")
    return go_to(request, f"{reverse('inbox')}?{query}".rstrip("?"))


def bell(request: Request) -> HttpResponse:
    """What the socket would send, for a browser that cannot open one."""
    return HttpResponse(frames([request.user.id])[request.user.id])


def _sizes_of(found: list[Any]) -> Sizes:
    unread = sum(not (silenced or is_read) for _, _, silenced, is_read in found)
    still_open = sum(row[1] == NotificationRecord.State.OPEN for row in found)
    if len(found) <= COUNTED:
        return Sizes(f"{len(found):,}", f"{unread:,}", f"{still_open:,}")
    return Sizes(*(f"{min(it, COUNTED):,}+" for it in (len(found), unread, still_open)))


def _chosen(request: Request, drawn_at: datetime | None) -> triage.Rows:
    rows = NotificationRecord.objects.all()
    if "all" not in request.POST:
        return rows.filter(id__in=[int(each[:18]) for each in request.POST.getlist("id")])
    rows = InboxFilter(request.GET, request.user).narrow(rows)
    # What has arrived since, the person has not seen.
    return rows.filter(last_at__lte=drawn_at) if drawn_at else rows


def _detail(request: Request, id: int) -> dict[str, Any]:
    rows = NotificationRecord.objects.annotate(is_read=triage.seen_by(request.user))
    row = get_object_or_404(rows, id=id)
    events = list(row.events.order_by("-id").defer("trace", "data")[:SHOWN_EVENTS])
    told_of = (event for event in events if event.key == row.key and event.status == "firing")
    return {
        "row": row,
        "events": events,
        "newest": next(told_of, None),
        "silence": silences.over([row]).get(row.id),
        "waiting": waiting_for(row),
        "deliveries": Delivery.objects.filter(event__in=events).order_by("-id")[:SHOWN_DELIVERIES],
    }
