from datetime import timedelta
from typing import Any

from django.http import HttpResponse
from django.shortcuts import render
from django.utils import timezone

from dashboard.forms.routes import RouteForm
from dashboard.on_call import addressees
from dashboard.route_reach import reach_of
from dashboard.route_tree import Outline
from dashboard.routing_map import routing_map
from dashboard.rule_reach import has_had_signals
from dashboard.views.base import EDIT_ROUTING, Request
from dashboard.views.editor import Draft, Editor
from dashboard.views.items import found_by, known_task_matches, searched
from notifier.config import store
from notifier.config.compiled import Compiled
from notifier.config.document import Item, Section
from notifier.config.export import as_toml
from notifier.delivery.health import health_of_all
from notifier.engine.globs import escape
from notifier.inbox.seen import seen_kinds
from notifier.models import EventRecord, HourlyCounter

MOST_ON_THE_MAP = 60
# What a route that is added within another starts with, besides its kinds.
_TIMING = ("group", "remind")


def route_list(request: Request) -> HttpResponse:
    config = store.current()
    outline = Outline(config.document)
    routes = list(outline.below())
    page, week_ago = searched(request, routes), timezone.now() - timedelta(days=7)
    branches = outline.branches(page)
    names = [each.item.name for each in branches]
    hits = HourlyCounter.totals(HourlyCounter.Topic.ROUTES, hour__gte=week_ago, name__in=names)
    context = {
        "page": page,
        "branches": branches,
        "is_tree": any("within" in item.body or "unless" in item.body for item in routes),
        "has_any": bool(routes),
        "hits": hits,
        "defaults": config.settings["notify.default_notifiers"],
    }
    return render(request, "routes/list.html", context)


def route_map(request: Request) -> HttpResponse:
    config = store.current()
    seen, rules = seen_kinds(), config.document.section(Section.RULE)
    at_work = [
        it
        for it in rules
        if not it.is_default or (it.body.get("enabled", True) and has_had_signals(it, config, seen))
    ]
    outline = Outline(config.document)
    items = found_by(request, [*outline.below(), *at_work])
    context = {
        "map": routing_map(items[:MOST_ON_THE_MAP], outline, config),
        "more": len(items[MOST_ON_THE_MAP:]),
        "health": {each.notifier.id: each for each in health_of_all(config)},
        "people": {str(it.destination): it for it in addressees(config, timezone.now())},
    }
    return render(request, "routes/map.html", context)


def _start(request: Request, config: Compiled) -> dict[str, Any]:
    """Empty, or filled in from the event, the notifier or the route that the person came from."""
    if parent := config.document.get(Section.ROUTE, request.GET.get("within", "")):
        timing = {key: value for key, value in parent.body.items() if key in _TIMING}
        return {"within": parent.name, "match": {"kind": parent.body["match"]["kind"]}, **timing}
    kind, task, notify = (request.GET.get(name, "") for name in ("kind", "task", "notify"))
    match = {"kind": [config.kinds.get(kind).name] if kind else []}
    return {
        "match": match | ({"task": [escape(task)]} if task else {}),
        "notify": [notify] if notify in config.notifiers else [],
    }


def _to_first_event(request: Request, saved: Item) -> str:
    is_first_run = "first" in request.GET and not EventRecord.objects.exclude(token=None).exists()
    return "overview" if is_first_run else ""


def _beside(request: Request, form: RouteForm, draft: Draft) -> dict[str, Any]:
    if not draft:
        return known_task_matches(form)
    item, config = draft
    outline, routes = Outline(config.document), config.engine.routes
    route, has_children = routes[item.name], any(outline.below(item.name))
    is_in_a_tree = route.enabled and (route.within or route.unless or has_children)
    return {
        "draft": item,
        "toml": as_toml(item.body),
        "has_children": has_children,
        "reach": reach_of(route, config.engine) if is_in_a_tree else None,
        **known_task_matches(form, [routes[each.name].match for each in outline.above(item)]),
    }


editor = Editor(
    RouteForm, "routes", EDIT_ROUTING, _start, _beside, replays=True, then=_to_first_event
)
