"""What all of these routes share: methods, tokens, errors as text, and the forms of values."""

from collections.abc import Callable
from datetime import datetime
from functools import lru_cache
from typing import Any

from django.core.exceptions import RequestDataTooBig
from django.http import HttpRequest, HttpResponse
from django.views.decorators.csrf import csrf_exempt
from pydantic_core import to_json

from dashboard.api.errors import Refused, refusal
from notifier.engine.matchers import Matcher, read_matchers
from notifier.engine.words import listed
from notifier.validation import limits
from notifier.validation.errors import InputError, Invalid

View = Callable[..., HttpResponse]
# karma's page calls these routes itself. No cookie opens them, so any page may.
_ANY_ORIGIN = {
    "Access-Control-Allow-Origin": "*",
    "Access-Control-Allow-Headers": "Authorization, Content-Type",
}


def route(**by_method: View) -> View:
    @csrf_exempt
    def view(request: HttpRequest, **parts: str) -> HttpResponse:
        allowed = ", ".join(by_method)
        if request.method == "OPTIONS":
            response = HttpResponse(status=204, headers={"Access-Control-Allow-Methods": allowed})
        elif request.method in by_method:
            try:
                response = by_method[request.method](request, **parts)
            except Exception as error:
                response = _refused(error)
        else:
            response = _refused(Refused(405, f"this route takes {listed(by_method, 'or')}"))
            response["Allow"] = allowed
        for name, value in _ANY_ORIGIN.items():
            response[name] = value
        return response

    return view


def _refused(error: Exception) -> HttpResponse:
    if isinstance(error, RequestDataTooBig):
        error = Refused(413, limits.body_too_large())
    status, body, headers = refusal(error)
    causes = (InputError((each["at"],), each["message"]) for each in body["errors"])
    return HttpResponse(
        to_json("; ".join(map(str, causes))), "application/json", status, headers=headers
    )


def as_json(value: Any) -> HttpResponse:
    return encoded(to_json(value))


def encoded(content: bytes) -> HttpResponse:
    return HttpResponse(content, "application/json")


# Alerts that came together share their times.
@lru_cache(maxsize=256)
def as_time(time: datetime) -> str:
    """Of a time in UTC."""
    return time.isoformat(timespec="milliseconds").replace("+00:00", "Z")


def filters(request: HttpRequest) -> list[Matcher]:
    try:
        return [it for text in request.GET.getlist("filter") for it in read_matchers(text)]
    except ValueError as error:
        raise Invalid.at("filter", message=str(error)) from None
