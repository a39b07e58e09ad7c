import json
from typing import Any

from django.http import HttpResponse
from django.shortcuts import get_object_or_404, render

from dashboard.forms.events import EventForm
from dashboard.forms.filters import EventFilter
from dashboard.paging import page_by_id
from dashboard.views.base import Request, paged
from notifier.config import store
from notifier.intake.explain import explain, full_trace
from notifier.models import Delivery, EventRecord
from notifier.validation.text import cut

SHOWN_DATA_CHARS = 100_000


def event_list(request: Request) -> HttpResponse:
    form = EventFilter(request.GET)
    rows = form.narrow(EventRecord.objects.defer("trace", "data", "message"))
    page = paged(request, form, rows, page_by_id)
    _add_outcomes(page.items)
    return render(request, "events/list.html", {"form": form, "page": page})


def event_page(request: Request, id: int) -> HttpResponse:
    event = get_object_or_404(EventRecord.objects.select_related("token"), id=id)
    _add_outcomes([event])
    data = json.dumps(event.data, indent=2, ensure_ascii=False) if event.data else ""
    context = {
        "event": event,
        "trace": full_trace(event),
        "written_at": event.received_at,
        "alerts": EventRecord.objects.filter(cause=id).order_by("id").only("title", "notify")[:20],
        "data": cut(data, SHOWN_DATA_CHARS),
        "deliveries": event.deliveries.order_by("id").prefetch_related("history"),
    }
    return render(request, "events/event.html", context)


def try_event(request: Request) -> HttpResponse:
    config, is_sent = store.current(), request.method == "POST"
    given = request.POST if is_sent else {"kind": "run.failed", **request.GET.dict()}
    form = EventForm(given)
    event = form.event(config.kinds)
    context = {
        "form": form,
        "kinds": config.kinds,
        "beside": "events/explained.html",
        "explanations": explain(config, event) if event else [],
    }
    return render(
        request, "forms/checked.html" if is_sent and request.htmx else "events/try.html", context
    )


def _add_outcomes(events: list[Any]) -> None:
    """Each destination, with the state of its newest delivery if that has not arrived."""
    rows = Delivery.objects.filter(event__in=events).order_by("id")
    states = {
        (row.event_id, str(row.destination)): "" if row.state == Delivery.State.SENT else row.state
        for row in rows.only("event", "notifier", "target", "state")
    }
    for event in events:
        event.outcomes = [(name, states.get((event.id, name), "")) for name in event.notify]
