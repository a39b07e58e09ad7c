from typing import Any

from django.core.paginator import Paginator
from django.http import HttpResponse
from django.shortcuts import render

from dashboard.forms.routes import RouteForm
from dashboard.views.base import EDIT_ROUTING, PAGE_ROWS, Request
from dashboard.views.editor import Draft, Editor
from notifier.config import store
from notifier.config.compiled import Compiled
from notifier.config.document import Section
from notifier.config.export import as_toml
from notifier.engine.globs import Glob, GlobError, escape
from notifier.search import known_tasks

SHOWN_TASKS = 12


def route_list(request: Request) -> HttpResponse:
    config, words = store.current(), request.GET.get("q", "").lower().split()
    routes = config.document.section(Section.ROUTE)
    found = [it for it in routes if all(word in _text(it.body) for word in words)]
    context = {
        "page": Paginator(found, PAGE_ROWS).get_page(request.GET.get("page")),
        "has_any": bool(routes),
        "defaults": config.settings["notify.default_notifiers"],
    }
    return render(request, "routes/list.html", context)


def _text(value: Any) -> str:
    parts = value.values() if isinstance(value, dict) else value
    return " ".join(map(_text, parts)) if isinstance(value, dict | list) else str(value).lower()


def _start(request: Request, config: Compiled) -> dict[str, Any]:
    """Empty, or filled in from the event that the person came from."""
    kind, task = request.GET.get("kind", ""), request.GET.get("task", "")
    match = {"kind": [config.kinds.get(kind).name] if kind in config.kinds else []}
    return {"match": match | ({"task": [escape(task)]} if task else {})}


def _beside(request: Request, form: RouteForm, draft: Draft) -> dict[str, Any]:
    patterns = form.fields["task"].to_python(form["task"].value()) or []
    tasks = known_tasks()
    try:
        globs = [Glob(pattern) for pattern in patterns[:50]]
    except GlobError:
        matching = None
    else:
        matching = [task for task in tasks if not globs or any(it.matches(task) for it in globs)]
    return {
        "draft": draft[0] if draft else None,
        "toml": as_toml(draft[0].body) if draft else "",
        "known_count": len(tasks),
        "matching_count": None if matching is None else len(matching),
        "matching": (matching or [])[:SHOWN_TASKS],
    }


editor = Editor(RouteForm, "routes", EDIT_ROUTING, _start, _beside)
