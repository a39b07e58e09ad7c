"""The page behind `ack_url`. Its signature stands in for a login, and for a CSRF token."""

from django.contrib.auth.decorators import login_not_required
from django.http import HttpResponse
from django.shortcuts import render
from django.views.decorators.csrf import csrf_exempt
from django.views.decorators.http import require_http_methods

from dashboard.views.base import Request
from notifier.intake import taps

LISTED = 10


@login_not_required
@csrf_exempt
@require_http_methods(["GET", "HEAD", "POST"])
def acknowledge(request: Request, token: str) -> HttpResponse:
    """A GET changes nothing, since mail filters and chat apps follow every link."""
    is_sent = request.method == "POST"
    try:
        button, person = taps.read_link(token, request.user.get_username())
    except taps.Refused as refusal:
        return _answer(request, str(refusal), {}, status=403)
    verdict, text, rows = taps.acknowledge(button, person) if is_sent else taps.standing(button)
    context = {
        "verdict": verdict.name.lower(),
        "person": person,
        "rows": rows[:LISTED],
        "more": max(0, len(rows) - LISTED),
    }
    return _answer(request, text, context)


def _answer(
    request: Request, text: str, context: dict[str, object], status: int = 200
) -> HttpResponse:
    if request.method == "POST" and "text/html" not in request.headers.get("Accept", ""):
        response = HttpResponse(text, content_type="text/plain; charset=utf-8", status=status)
    else:
        response = render(request, "acknowledge.html", context | {"text": text}, status=status)
    # ntfy's web app posts from its own origin. With `*`, a browser sends no cookie along.
    response["Access-Control-Allow-Origin"] = "*"
    return response
