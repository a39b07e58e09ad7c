from django.contrib import messages
from django.http import HttpResponse, HttpResponseBadRequest
from django.shortcuts import get_object_or_404, render
from django.views.decorators.http import require_POST
from django_htmx.http import HttpResponseClientRefresh

from dashboard.forms.filters import DeliveryFilter
from dashboard.listings import contents_of
from dashboard.paging import page_by_id
from dashboard.views.base import EDIT_ROUTING, Request, needs, paged
from notifier.config import directory, store
from notifier.delivery import manual
from notifier.engine.destinations import PERSON
from notifier.engine.words import counted
from notifier.models import Delivery


def delivery_list(request: Request) -> HttpResponse:
    form = DeliveryFilter(request.GET)
    rows = form.narrow(Delivery.objects.all())
    shown = rows.select_related("event").defer("event__trace", "event__data", "event__message")
    page = paged(request, form, shown.prefetch_related("history"), page_by_id)
    people = (name for name, person in directory.current().people.items() if person.contacts)
    context = {
        "form": form,
        "page": page,
        "groups": contents_of(page.items),
        "notifiers": [*store.current().all_notifiers, *(f"{PERSON}:{it}" for it in people)],
        "through": Delivery.objects.order_by("-id").values_list("id", flat=True).first(),
        "retried": (retried := _state_retried(request)),
        "stopped": rows.filter(state=retried).count(),
        "pending": rows.filter(state=Delivery.State.PENDING).count(),
    }
    return render(request, "deliveries/list.html", context)


@require_POST
@needs(EDIT_ROUTING)
def act(request: Request, id: int | None = None) -> HttpResponse:
    """On one delivery, or on all of the filter in the query that the page could have shown."""
    action, through = request.POST.get("action"), request.POST.get("through", "")
    if id is not None:
        rows = Delivery.objects.filter(id=id)
        if action == "retry" and (reason := manual.why_not_retry(get_object_or_404(rows))):
            return HttpResponse(f"Not retried: {reason}.", status=409, content_type="text/plain")
    else:
        rows = DeliveryFilter(request.GET).narrow(Delivery.objects.all())
        rows = rows.filter(id__lte=int(through[:18])) if through.isdecimal() else rows
        rows = rows.filter(state=_state_retried(request)) if action == "retry" else rows

    if action == "retry":
        done = f"Queued {counted(manual.retry(rows), 'delivery', 'deliveries')} again."
    elif action == "cancel":
        count = manual.cancel(rows, f"cancelled by {request.user.get_username()}")
        done = f"Cancelled {counted(count, 'delivery', 'deliveries')}."
    else:
        return HttpResponseBadRequest("That is not an action.")
    messages.success(request, done)
    return HttpResponseClientRefresh()


def _state_retried(request: Request) -> str:
    """What was cancelled was meant to stop, so "retry all" takes it only where it is asked for."""
    is_asked_for = request.GET.get("state", "").lower() == Delivery.State.CANCELLED
    return Delivery.State.CANCELLED if is_asked_for else Delivery.State.FAILED
