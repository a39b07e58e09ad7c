"""What a draft would have done to past events, and would do to the problems that are open."""

import threading
from datetime import datetime
from typing import Any

from django.http import HttpResponse
from django.shortcuts import render

from dashboard.views.base import Request
from notifier.config.compiled import Compiled
from notifier.config.document import Item
from notifier.config.reading import UNREFERENCED, users_of
from notifier.intake.impact import impact_of
from notifier.replay.compare import Report, replay, start_of
from notifier.replay.hearing import Listener

# What is replayed unasked, as somebody types. "All of them" lifts it.
MOST_UNASKED = 10_000
PERIODS = {"1d": "day", "7d": "week", "30d": "month"}
# Side by side they would only slow each other, and intake with them.
_unasked = threading.Lock()


def replayed(request: Request, current: Compiled, draft: Compiled) -> dict[str, Any]:
    period = request.POST.get("period", "")
    since = start_of(period if period in PERIODS else "1d")
    return {"report": replay_for(request, current, draft, since)}


def replay_for(
    request: Request,
    current: Compiled,
    draft: Compiled,
    since: datetime,
    *,
    listener: Listener | None = None,
) -> Report:
    if request.POST.get("whole"):
        return replay(current, draft, since, listener=listener)
    with _unasked:
        return replay(current, draft, since, MOST_UNASKED, listener=listener)


def impact_panel(
    request: Request, current: Compiled, draft: Compiled | None, item: Item | None = None
) -> HttpResponse:
    """With `item`, which the form edits, it also says what deleting that would do."""
    context: dict[str, Any] = {"impact": None, "most": MOST_UNASKED}
    with _unasked:
        if draft:
            impact = impact_of(current, draft, MOST_UNASKED)
            is_news = impact or current.document.changes_to(draft.document)
            context["impact"] = impact if is_news else None
        may_go = item and item.section in UNREFERENCED and not item.is_default
        if item and may_go and not context["impact"] and not users_of(item.key, current):
            without = Compiled(current.document.changed(drop=[item.key]))
            context["of_deleting"] = impact_of(current, without, MOST_UNASKED)
    return render(request, "forms/impact.html", context)
