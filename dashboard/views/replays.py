"""The replay panel, beside a form and under an import's differences."""

import threading
from typing import Any

from dashboard.views.base import Request
from notifier.config.compiled import Compiled
from notifier.replay.compare import replay, start_of

# What is replayed unasked, as somebody types. "All of them" lifts it.
MOST_UNASKED = 10_000
PERIODS = {"1d": "day", "7d": "week"}
# Side by side they would only slow each other, and intake with them.
_unasked = threading.Lock()


def replayed(request: Request, current: Compiled, draft: Compiled) -> dict[str, Any]:
    period = request.POST.get("period", "")
    since = start_of(period if period in PERIODS else "1d")
    if request.POST.get("whole"):
        return {"report": replay(current, draft, since)}
    with _unasked:
        return {"report": replay(current, draft, since, MOST_UNASKED)}
