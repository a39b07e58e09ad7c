"""How the last week or month went, and the draft of a change that would have made it quieter."""

from typing import NamedTuple

from django.contrib import messages
from django.http import Http404, HttpResponse
from django.shortcuts import render
from django.urls import reverse
from django.utils import timezone

from dashboard.views.base import EDIT_ROUTING, Request, go_to, needs
from dashboard.views.replays import impact_panel, replay_for
from notifier.config import store
from notifier.config.compiled import Compiled
from notifier.delivery.health import health_of_all
from notifier.engine.destinations import BELL
from notifier.engine.words import quoted
from notifier.insights import offers
from notifier.insights.messages import messages_in
from notifier.insights.offers import OFFERS, Noise, Offer
from notifier.insights.period import Period
from notifier.insights.problems import Source, problems_since
from notifier.replay.compare import Report
from notifier.replay.hearing import Listener
from notifier.validation.errors import Invalid
from tocsin.durations import parse_duration

MOST_DESTINATIONS = 12
# Of more notifications than this, the page is drawn from the newest and then asks for the whole.
MOST_AT_FIRST = 5_000


class NoisyRow(NamedTuple):
    source: Source
    noise: Noise | None
    offers: list[Offer]


def insights(request: Request) -> HttpResponse:
    config, period = store.current(), _period(request)
    most = None if request.GET.get("whole") else MOST_AT_FIRST
    problems = problems_since(period.since, config.kinds, most)
    sent = messages_in(period, config.engine)
    retention = parse_duration(config.settings["notify.retention"])
    context = {
        "period": period,
        "problems": problems,
        "noisiest": [_row(each, config) for each in problems.noisiest],
        "sent": sent,
        "busiest": sent.destinations[:MOST_DESTINATIONS],
        "others": sent.destinations[MOST_DESTINATIONS:],
        "is_bell_off": BELL not in config.engine.default_notifiers,
        "kept_for": retention if retention and period.since < timezone.now() - retention else None,
    }
    return render(request, "insights/page.html", context)


@needs(EDIT_ROUTING)
def draft_page(request: Request, id: int) -> HttpResponse:
    """For the source of that notification. The query says which change, and to which routes."""
    config, period, query = store.current(), _period(request), request.GET
    noise, offer = Noise.of(id, config), OFFERS.get(query.get("change", ""))
    if not (noise and offer):
        raise Http404
    amount = query["amount"] if query.get("amount") in offer.amounts else offer.usual
    suited = offer.routes_for(config, noise)
    # With no amount, nothing has been chosen yet.
    routes = [it for it in suited if "amount" not in query or it.name in query.getlist("route")]
    draft, fault = config, ""
    try:
        draft = offer.draft(config, noise, routes, amount)
        if request.method == "POST" and (done := _act(request, config, draft, noise, offer)):
            return done
    except Invalid as invalid:
        fault = str(invalid)
    context = {
        "id": id,
        "period": period,
        "noise": noise,
        "offer": offer,
        "offers": _offers(noise, config),
        "amount": amount,
        "effect": offer.effect.format(offer.amounts[amount]),
        "suited": suited,
        "routes": routes,
        "changes": config.document.changes_to(draft.document),
        "revision": config.revision,
        "fault": fault,
    }
    return render(request, "insights/draft.html", context)


def _act(
    request: Request, config: Compiled, draft: Compiled, noise: Noise, offer: Offer
) -> HttpResponse | None:
    action, period = request.POST.get("action"), _period(request)
    if action == "replay":
        broken = {it.notifier.identity for it in health_of_all(config) if not it.is_ready}
        report = replay_for(request, config, draft, period.since, listener=Listener(broken))
        return render(request, "insights/replay.html", {"report": report, **_savings(report)})
    if action == "impact":
        return impact_panel(request, config, draft)
    if action != "apply" or draft is config:
        return None
    seen, what = request.POST.get("revision", ""), noise.event.task or noise.event.kind
    note = f"a {offer.label.lower()} for {quoted(what)}"
    revision = config.revision if seen == str(config.revision) else -1
    offers.apply(draft.document, revision, request.user.get_username(), f"added {note}")
    messages.success(request, f"Added {note}. Settings has the history, where you can go back.")
    return go_to(request, f"{reverse('insights')}?period={period.name}")


def _savings(report: Report) -> dict[str, object]:
    """Only of the destinations that it makes a difference to, or a busy one would hide that."""
    counts = [it for it in report.destinations if it.destination != BELL and it.before != it.after]
    before, after = sum(it.before for it in counts), sum(it.after for it in counts)
    return {"counts": counts, "before": before, "after": after}


def _period(request: Request) -> Period:
    name = request.GET.get("period", "")
    return Period.named(name, timezone.now(), timezone.get_current_timezone())


def _row(source: Source, config: Compiled) -> NoisyRow:
    noise = Noise.of(source.notification_id, config)
    possible = _offers(noise, config) if noise else []
    return NoisyRow(source, noise, [each for each in possible if each.helps(source)])


def _offers(noise: Noise, config: Compiled) -> list[Offer]:
    return [each for each in OFFERS.values() if each.routes_for(config, noise)]
