from http import HTTPStatus

from django.contrib.auth.decorators import login_not_required
from django.http import HttpRequest, HttpResponse, JsonResponse
from prometheus_client import generate_latest

from dashboard.api.auth import READ
from dashboard.api.errors import as_response, refusal
from dashboard.metrics import Metrics
from notifier.database.backend import UNAVAILABLE
from notifier.models import WorkerBeat
from notifier.models.token import NotAllowed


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


@login_not_required
def alive_as_text(request: HttpRequest) -> HttpResponse:
    """This and the next answer the probes that were written for an Alertmanager."""
    return HttpResponse("OK", "text/plain")


@login_not_required
def ready_as_text(request: HttpRequest) -> HttpResponse:
    status = ready(request).status_code
    return HttpResponse(HTTPStatus(status).phrase, "text/plain", status)


@login_not_required
def metrics(request: HttpRequest) -> HttpResponse:
    try:
        READ(request)
        return HttpResponse(generate_latest(Metrics()), "text/plain; version=0.0.4; charset=utf-8")
    except (NotAllowed, *UNAVAILABLE) as error:
        return as_response(refusal(error))
