"""What the lists and editors of items share, and the pages of the three small sections."""

from collections.abc import Sequence
from datetime import datetime, time
from itertools import islice
from typing import Any

from django.core.paginator import Page, Paginator
from django.http import HttpResponse
from django.shortcuts import render
from django.utils import timezone

from dashboard.forms.base import LiveForm
from dashboard.forms.items import KindForm, ScheduleForm, TemplateForm
from dashboard.views.base import ADMINISTER, EDIT_ROUTING, PAGE_ROWS, Request, needs
from dashboard.views.editor import Editor
from dashboard.views.template_preview import template_preview
from notifier.config import store
from notifier.config.document import Item, Section
from notifier.config.go_templates import callers_of
from notifier.config.reading import users_of
from notifier.config.tables.schedules import compile_schedule
from notifier.engine.globs import Glob, GlobError
from notifier.engine.kinds import BUILT_IN
from notifier.engine.matching import Match
from notifier.engine.schedules import DAYS
from notifier.inbox.search import known_tasks

SHOWN_TASKS = 12


def found_by(request: Request, items: Sequence[Item]) -> list[Item]:
    words = request.GET.get("q", "").lower().split()
    return [it for it in items if all(word in _text(it.body) for word in words)]


def searched(request: Request, items: Sequence[Item]) -> "Page[Item]":
    return Paginator(found_by(request, items), PAGE_ROWS).get_page(request.GET.get("page"))


def known_task_matches(form: LiveForm, within: Sequence[Match] = ()) -> dict[str, Any]:
    """`within` has the matches that a task must pass first."""
    patterns, tasks = form.held("task"), known_tasks()
    try:
        globs = [Glob(pattern[:1024]) for pattern in patterns[:50]]
    except GlobError:
        return {"known_count": len(tasks), "matching_count": None}
    matching = (
        sorted({it for glob in globs for it in filter(glob.matches, tasks)}) if globs else tasks
    )
    for match in (each for each in within if each.tasks):
        matching = list(filter(match.takes_task, matching))
    return {
        "known_count": len(tasks),
        "matching_count": len(matching),
        "matching": matching[:SHOWN_TASKS],
    }


def template_list(request: Request) -> HttpResponse:
    config = store.current()
    items, callers = config.document.section(Section.TEMPLATE), callers_of(config)
    rows = [(it, [*users_of(it.key, config), *callers.get(it.name, ())]) for it in items]
    return render(request, "templates/list.html", {"rows": rows})


def schedule_list(request: Request) -> HttpResponse:
    config = store.current()
    items = config.document.section(Section.SCHEDULE)
    rows = [(it, users_of(it.key, config), _windows(it)) for it in items]
    return render(request, "schedules/list.html", {"rows": rows})


@needs(ADMINISTER)
def kind_list(request: Request) -> HttpResponse:
    config = store.current()
    own = {item.name: item for item in config.document.section(Section.KIND)}
    kinds = sorted(config.kinds, key=lambda kind: kind.name in BUILT_IN)
    return render(
        request, "kinds/list.html", {"rows": [(it, own.get(it.name.lower())) for it in kinds]}
    )


def _text(value: Any) -> str:
    parts = value.values() if isinstance(value, dict) else value
    return " ".join(map(_text, parts)) if isinstance(value, dict | list) else str(value).lower()


def _windows(item: Item) -> dict[str, Any]:
    schedule, now = compile_schedule(item), timezone.now()
    year = now.astimezone(schedule.zone).year
    upcoming = [_opening(*each, year) for each in islice(schedule.upcoming(now), 7)]
    return {"is_inside": schedule.holds(now), "upcoming": upcoming, "zone": schedule.zone.key}


def _opening(start: datetime, end: datetime, this_year: int) -> str:
    day = f"{start:%a %d %b}" if start.year == this_year else f"{start:%a %d %b %Y}"
    is_whole_day = start.time() == end.time() == time()
    return f"{day}, all day" if is_whole_day else f"{day}, {start:%H:%M} to {end:%H:%M}"


templates = Editor(TemplateForm, "templates", EDIT_ROUTING, beside=template_preview)
schedules = Editor(
    ScheduleForm,
    "schedules",
    EDIT_ROUTING,
    lambda request, config: {"windows": [{"days": list(DAYS[:5]), "from": "09:00", "to": "17:00"}]},
    beside=lambda request, form, draft: _windows(draft[0]) if draft else {},
)
kinds = Editor(KindForm, "kinds", ADMINISTER)
