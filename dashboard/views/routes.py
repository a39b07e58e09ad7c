from datetime import timedelta
from typing import Any

from django.http import HttpResponse
from django.shortcuts import render
from django.utils import timezone

from dashboard.charts import routing_map
from dashboard.forms.routes import RouteForm
from dashboard.views.base import EDIT_ROUTING, Request
from dashboard.views.editor import Draft, Editor
from dashboard.views.items import found_by, known_task_matches, searched
from notifier.config import store
from notifier.config.compiled import Compiled
from notifier.config.document import Section
from notifier.config.export import as_toml
from notifier.engine.globs import escape
from notifier.models import HourlyCounter

MOST_ON_THE_MAP = 60


def route_list(request: Request) -> HttpResponse:
    config = store.current()
    routes = config.document.section(Section.ROUTE)
    page, week_ago = searched(request, routes), timezone.now() - timedelta(days=7)
    names = [item.name for item in page]
    hits = HourlyCounter.totals(HourlyCounter.Topic.ROUTES, hour__gte=week_ago, name__in=names)
    context = {
        "page": page,
        "has_any": bool(routes),
        "hits": hits,
        "defaults": config.settings["notify.default_notifiers"],
    }
    return render(request, "routes/list.html", context)


def route_map(request: Request) -> HttpResponse:
    config = store.current()
    routes = found_by(request, config.document.section(Section.ROUTE))
    drawn = routing_map(routes[:MOST_ON_THE_MAP], config.settings["notify.default_notifiers"])
    return render(request, "routes/map.html", {"map": drawn, "more": len(routes[MOST_ON_THE_MAP:])})


def _start(request: Request, config: Compiled) -> dict[str, Any]:
    """Empty, or filled in from the event that the person came from."""
    kind, task = request.GET.get("kind", ""), request.GET.get("task", "")
    match = {"kind": [config.kinds.get(kind).name] if kind in config.kinds else []}
    return {"match": match | ({"task": [escape(task)]} if task else {})}


def _beside(request: Request, form: RouteForm, draft: Draft) -> dict[str, Any]:
    item = draft[0] if draft else None
    return {"draft": item, "toml": as_toml(item.body) if item else "", **known_task_matches(form)}


editor = Editor(RouteForm, "routes", EDIT_ROUTING, _start, _beside, replays=True)
