from collections import Counter
from datetime import timedelta

from django.contrib import messages
from django.db.models import BigIntegerField, Case, F, When
from django.http import HttpResponse
from django.shortcuts import render
from django.urls import reverse
from django.utils import timezone
from django.views.decorators.http import require_POST

from dashboard.charts import last_day
from dashboard.snippets import SAMPLE_EVENT, curl_line, public_url
from dashboard.views.base import ADMINISTER, EDIT_ROUTING, Request, go_to, needs
from notifier.config import store
from notifier.config.document import Section
from notifier.delivery.health import health_of_all
from notifier.engine.severity import Severity
from notifier.inbox import counts
from notifier.intake.accept import accept_own
from notifier.models import Delivery, EventRecord, HourlyCounter, NotificationRecord, Sender, Token
from notifier.sources.native import read_event

DAY = timedelta(days=1)


def overview(request: Request) -> HttpResponse:
    config = store.current()
    still_open = counts.totals().open_by_severity
    pending = Delivery.objects.filter(state=Delivery.State.PENDING)
    steps = {
        "notifier": bool(config.notifiers),
        "route": bool(config.document.section(Section.ROUTE)),
        "event": EventRecord.objects.filter(token__isnull=False).exists(),
    }
    context = {
        "steps": None if all(steps.values()) else steps,
        "open": [(it, still_open[it]) for it in reversed(Severity)],
        "failing": [each for each in health_of_all(config) if each.notifier.enabled and each.fault],
        "events": last_day(HourlyCounter.Topic.EVENTS, list(Severity)),
        "deliveries": last_day(HourlyCounter.Topic.DELIVERIES, ["sent", "failed"]),
        "noisiest": _noisiest(),
        "refused": Sender.objects.filter(refused_at__gt=timezone.now() - DAY),
        "pending": pending.count(),
        "oldest": pending.order_by("id").values_list("created_at", flat=True).first(),
    }
    return render(request, "overview/page.html", context)


def _noisiest() -> list[tuple[str, int]]:
    """By their repeats of the last day, among the newest notifications."""
    since, repeats = timezone.now() - DAY, Counter[str]()
    rows = (
        NotificationRecord.objects.filter(last_at__gt=since).exclude(task="").order_by("-last_at")
    )
    young = Case(
        When(first_at__gt=since, then=F("count")), default=0, output_field=BigIntegerField()
    )
    for task, count, arrivals in rows.annotate(young=young).values_list(
        "task", "young", "arrivals"
    )[:1_000]:
        repeats[task] += count or sum(at > since.timestamp() for at in arrivals)
    return repeats.most_common(6)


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
    return render(request, "parts/snippet.html", {"text": curl_line(public_url(request), secret)})
