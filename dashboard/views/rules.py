from datetime import timedelta
from typing import Any

from django.http import Http404, HttpResponse
from django.shortcuts import render

from dashboard.forms.rules import RuleForm
from dashboard.views.base import EDIT_ROUTING, Request, needs
from dashboard.views.editor import Draft, Editor
from dashboard.views.items import known_task_matches, searched
from notifier.config import store
from notifier.config.compiled import Compiled
from notifier.config.document import Section
from notifier.engine.durations import format_duration
from notifier.engine.rules.types import RULE_TYPES
from notifier.intake import rule_state


def rule_list(request: Request) -> HttpResponse:
    config = store.current()
    rules = sorted(config.document.section(Section.RULE), key=lambda item: item.is_default)
    context = {
        "page": searched(request, rules),
        "types": RULE_TYPES,
        "states": rule_state.summaries(),
        "is_off": not config.settings["alerts.enabled"],
    }
    return render(request, "rules/list.html", context)


@needs(EDIT_ROUTING)
def choose_type(request: Request) -> HttpResponse:
    return render(request, "rules/choose.html", {"types": RULE_TYPES.values()})


def _start(request: Request, config: Compiled) -> dict[str, Any]:
    if (kind := RULE_TYPES.get(request.GET.get("type", "consecutive_failures"))) is None:
        raise Http404
    condition = {
        name: format_duration(value) if isinstance(value, timedelta) else value
        for name, value in kind.condition.items()
        if value
    }
    return {"type": kind.name, "cooldown_per": "task", "condition": condition}


def _beside(request: Request, form: RuleForm, draft: Draft) -> dict[str, Any]:
    rule = form.config.engine.rules.get(form.item.name) if form.item else None
    state = {}
    if rule and not form.is_bound:
        summary = rule_state.summaries().get(rule.name)
        state = {"subjects": rule_state.subjects_of(rule), "summary": summary}
    return {
        "draft": draft[0] if draft else None,
        "types": RULE_TYPES,
        **known_task_matches(form),
        **state,
    }


editor = Editor(RuleForm, "rules", EDIT_ROUTING, _start, _beside, replays=True)
