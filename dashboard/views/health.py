from django.contrib.auth.decorators import login_not_required
from django.http import HttpRequest, JsonResponse

from notifier.db import UNAVAILABLE
from notifier.models import WorkerBeat


@login_not_required
def alive(request: HttpRequest) -> JsonResponse:
    return JsonResponse({"ok": True})


@login_not_required
def ready(request: HttpRequest) -> JsonResponse:
    """With no worker, events are still accepted and kept, so that is shown but is no failure."""
    try:
        return JsonResponse({"ok": True, "workers": WorkerBeat.alive()})
    except UNAVAILABLE:
        return JsonResponse({"ok": False, "cause": "the database cannot be reached"}, status=503)
