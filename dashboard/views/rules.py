from datetime import timedelta
from typing import Any

from django.http import Http404, HttpResponse
from django.shortcuts import render

from dashboard.forms.rules import RuleForm
from dashboard.rule_reach import FIRST_FAMILY, Read, has_had_signals, read_by, received_family
from dashboard.views.base import EDIT_ROUTING, Request, needs
from dashboard.views.editor import Draft, Editor
from dashboard.views.items import searched
from notifier.config import store
from notifier.config.compiled import Compiled
from notifier.config.document import Section
from notifier.config.tables.rules import read_rule
from notifier.engine.rules.types import RULE_TYPES
from notifier.inbox.seen import seen_kinds
from notifier.intake import rule_state
from notifier.validation.errors import Invalid
from tocsin.durations import format_duration


def rule_list(request: Request) -> HttpResponse:
    config = store.current()
    rules = sorted(config.document.section(Section.RULE), key=lambda item: item.is_default)
    states, seen = rule_state.summaries(), seen_kinds()
    # A search looks among them all.
    idle = [
        it
        for it in (() if request.GET.get("q") else rules)
        if it.is_default and it.name not in states and not has_had_signals(it, config, seen)
    ]
    page = searched(request, [it for it in rules if not (it.is_default and it in idle)])
    context = {
        "page": page,
        "groups": [page, idle] if idle and not page.has_next() else [page],
        "states": states,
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
    start = {"type": kind.name, "cooldown_per": "task", "condition": condition}
    # The others have signals of their own to read, or read everything.
    if all(each.roles and not each.kinds for each in kind.mechanisms):
        start["watch"] = {"family": received_family(kind, config) or FIRST_FAMILY}
    return start


def _read(form: RuleForm) -> Read | None:
    """It needs only the watch, so it shows before the rest of the form is complete."""
    raw = form.raw() if form.is_bound else form.start
    alone = {"name": "r", "type": form.type.name, "enabled": False, "watch": raw.get("watch", {})}
    try:
        watch = read_rule(alone, form.config.scope).body.get("watch", {})
    except Invalid:
        return None
    return read_by(form.type, watch, form.config)


def _beside(request: Request, form: RuleForm, draft: Draft) -> dict[str, Any]:
    rule = form.config.engine.rules.get(form.item.name) if form.item else None
    state = {}
    if rule and not form.is_bound:
        summary = rule_state.summaries().get(rule.name)
        state = {"subjects": rule_state.subjects_of(rule), "summary": summary}
    return {
        "draft": draft[0] if draft else None,
        "read": _read(form),
        **state,
    }


editor = Editor(RuleForm, "rules", EDIT_ROUTING, _start, _beside, replays=True)
