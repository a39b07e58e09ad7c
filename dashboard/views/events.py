import json
from typing import Any

from django.http import HttpResponse
from django.shortcuts import get_object_or_404, render

from dashboard.forms.events import EventForm
from dashboard.forms.filters import EventFilter
from dashboard.listings import contents_of
from dashboard.paging import page_by_id
from dashboard.views.base import Request, paged
from notifier.config import store
from notifier.engine.destinations import BELL, PERSON, ROTA
from notifier.engine.holds import INHIBITION
from notifier.engine.lasting.membership import STAGE as GROUP_STAGE
from notifier.intake.explain import explain, full_trace
from notifier.intake.group_messages import deliveries_of
from notifier.models import Delivery, EventRecord
from notifier.validation.text import cut

SHOWN_DATA_CHARS = 100_000


def event_list(request: Request) -> HttpResponse:
    form = EventFilter(request.GET)
    rows = form.narrow(EventRecord.objects.defer("trace", "data", "message"))
    page = paged(request, form, rows, page_by_id)
    slim = Delivery.objects.only("event", "notifier", "target", "state", "sequence")
    _add_outcomes(page.items, deliveries_of(page.items, slim))
    return render(request, "events/list.html", {"form": form, "page": page})


def event_page(request: Request, id: int) -> HttpResponse:
    event = get_object_or_404(EventRecord.objects.select_related("token"), id=id)
    deliveries = deliveries_of([event], Delivery.objects.prefetch_related("history"))
    _add_outcomes([event], deliveries)
    data = json.dumps(event.data, indent=2, ensure_ascii=False) if event.data else ""
    context = {
        "event": event,
        "trace": full_trace(event),
        "written_at": event.received_at,
        "alerts": EventRecord.objects.filter(cause=id).order_by("id").only("title", "notify")[:20],
        "data": cut(data, SHOWN_DATA_CHARS),
        "deliveries": deliveries[id],
        "groups": contents_of(deliveries[id]),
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


def _add_outcomes(events: list[Any], deliveries: dict[int, list[Delivery]]) -> None:
    """Each destination, with the state of its newest delivery if that has not arrived."""
    traces = EventRecord.objects.filter(id__in=list(deliveries)).values_list("id", "trace")
    stages = {id: {step["stage"] for step in trace} for id, trace in traces}
    for event in events:
        own = stages.get(event.id, set())
        # A lasting group has no delivery until it sends, and says nothing of what ends before.
        states = dict.fromkeys(event.notify, "unsent" if GROUP_STAGE in own else "")
        states |= {it: "" for it in event.notify if it.startswith((f"{PERSON}:", f"{ROTA}:"))}
        states[str(BELL)] = ""
        for each in deliveries[event.id]:
            states[str(each.destination)] = "" if each.state == Delivery.State.SENT else each.state
        event.outcomes = [(name, states[name]) for name in event.notify]
        event.is_inhibited = INHIBITION in own
