from django.contrib import messages
from django.db.models import Count
from django.http import HttpResponse
from django.shortcuts import render
from django.urls import reverse
from django.utils import timezone
from django.views.decorators.http import require_POST

from dashboard.snippets import SAMPLE_EVENT, curl_line
from dashboard.views.base import ADMINISTER, EDIT_ROUTING, Request, go_to, needs
from notifier.config import store
from notifier.config.document import Section
from notifier.delivery.health import health_of_all
from notifier.engine.severity import Severity
from notifier.intake.accept import accept_own
from notifier.models import Delivery, EventRecord, NotificationRecord, Token
from notifier.sources.native import read_event


def overview(request: Request) -> HttpResponse:
    config = store.current()
    open_rows = NotificationRecord.objects.filter(state=NotificationRecord.State.OPEN)
    counts = dict(open_rows.values_list("severity").annotate(Count("id")))
    pending = Delivery.objects.filter(state=Delivery.State.PENDING)
    steps = {
        "notifier": bool(config.notifiers),
        "route": bool(config.document.section(Section.ROUTE)),
        "event": EventRecord.objects.filter(token__isnull=False).exists(),
    }
    context = {
        "steps": None if all(steps.values()) else steps,
        "open": [(severity, counts.get(severity, 0)) for severity in reversed(Severity)],
        "failing": [each for each in health_of_all(config) if each.setup.enabled and each.fault],
        "pending": pending.count(),
        "oldest": pending.order_by("id").values_list("created_at", flat=True).first(),
    }
    return render(request, "overview/page.html", context)


@require_POST
@needs(EDIT_ROUTING)
def send_sample(request: Request) -> HttpResponse:
    sample = SAMPLE_EVENT | {"message": f"A sample, sent by {request.user.get_username()}."}
    event, _ = read_event(sample, store.current().kinds, timezone.now())
    [event_id] = accept_own([event])
    messages.success(request, "Sent a sample event. This page says who was told, and why.")
    return go_to(request, reverse("event", args=[event_id]))


@require_POST
@needs(ADMINISTER)
def first_curl_line(request: Request) -> HttpResponse:
    _, secret = Token.issue("first steps", Token.Scope.SEND)
    return render(request, "parts/snippet.html", {"text": curl_line(request, secret)})
