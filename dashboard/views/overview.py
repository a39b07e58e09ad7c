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
from dashboard.on_call import standings
from dashboard.paging import page_by_severity
from dashboard.relations import relations_of
from dashboard.snippets import SAMPLE_EVENT, curl_line, public_url
from dashboard.views.base import ADMINISTER, EDIT_ROUTING, Request, go_to, needs
from notifier.config import store
from notifier.config.compiled import Compiled
from notifier.config.document import Section
from notifier.engine.samples import sample_for
from notifier.engine.severity import Severity
from notifier.inbox.tabs import Tab, Tabs
from notifier.intake.accept import accept_own
from notifier.intake.muted import current_tabs
from notifier.models import Delivery, EventRecord, HourlyCounter, NotificationRecord, Token
from notifier.sources.native import read_event

DAY = timedelta(days=1)
SHOWN_PROBLEMS, SHOWN_ROTAS = 8, 8


def overview(request: Request) -> HttpResponse:
    config = store.current()
    tabs = current_tabs()
    taken = tabs.sizes[Tab.ACKNOWLEDGED] + tabs.sizes[Tab.SNOOZED]
    pending = Delivery.objects.filter(state=Delivery.State.PENDING)
    steps = {
        "notifier": bool(config.notifiers),
        "route": bool(config.document.section(Section.ROUTE)),
        "event": EventRecord.objects.filter(token__isnull=False).exists(),
    }
    attention, inhibited = tabs.sizes[Tab.ATTENTION], tabs.sizes[Tab.INHIBITED]
    unresolved, rotas = _unresolved(tabs), list(config.engine.rotas.values())
    context = {
        "steps": None if all(steps.values()) else steps,
        "open": [(it, attention[it], taken[it], inhibited[it]) for it in reversed(Severity)],
        "unresolved": unresolved,
        "relations": relations_of([row.id for row in unresolved], tabs.nesting, most_causes=0),
        "taken": taken.total(),
        "taken_tab": Tab.ACKNOWLEDGED if tabs.sizes[Tab.ACKNOWLEDGED] else Tab.SNOOZED,
        "silenced": tabs.sizes[Tab.SILENCED].total(),
        "inhibited": inhibited.total(),
        "standings": standings(config, rotas[:SHOWN_ROTAS], timezone.now()),
        "more_rotas": len(rotas[SHOWN_ROTAS:]),
        "events": last_day(HourlyCounter.Topic.EVENTS, list(Severity)),
        "deliveries": last_day(HourlyCounter.Topic.DELIVERIES, ["sent", "failed"]),
        "noisiest": _noisiest(),
        "pending": pending.count(),
        "oldest": pending.order_by("id").values_list("created_at", flat=True).first(),
    }
    return render(request, "overview/page.html", context)


def _unresolved(tabs: Tabs) -> list[NotificationRecord]:
    """What nobody has comes first, and leaves some room for what somebody has."""
    everything = NotificationRecord.objects.defer("problem", "labels")
    found: list[NotificationRecord] = []
    for tab in (Tab.ATTENTION, Tab.ACKNOWLEDGED, Tab.SNOOZED):
        room = max(SHOWN_PROBLEMS - len(found), 2)
        found += page_by_severity(tabs.narrow(everything, tab), "", room, tabs.sizes[tab]).items
    return found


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
    config = store.current()
    sample = SAMPLE_EVENT | {"message": f"A sample, sent by {request.user.get_username()}."}
    event, _ = read_event(sample | _aimed(config), config.kinds, timezone.now())
    [event_id] = accept_own([event])
    messages.success(request, "Sent a sample event. This page says who was told, and why.")
    return go_to(request, reverse("event", args=[event_id]))


@require_POST
@needs(ADMINISTER)
def first_curl_line(request: Request) -> HttpResponse:
    _, secret = Token.issue("first steps", Token.Scope.SEND)
    line = curl_line(public_url(request), secret, SAMPLE_EVENT | _aimed(store.current()))
    return render(request, "parts/snippet.html", {"text": line})


def _aimed(config: Compiled) -> dict[str, object]:
    """What the sample needs in order to meet the newest route."""
    items = sorted(config.document.section(Section.ROUTE), key=lambda item: -item.version)
    routes = (config.engine.routes[item.name] for item in items)
    samples = (sample_for(route.match, config.kinds) for route in routes if route.enabled)
    sample = next(filter(None, samples), None)
    return {name: value for name, value in sample._asdict().items() if value} if sample else {}
