from django.core.exceptions import RequestDataTooBig
from django.http import HttpRequest, HttpResponse
from django.views.decorators.csrf import csrf_exempt
from ninja import NinjaAPI, Swagger
from ninja.errors import ValidationError
from ninja.renderers import JSONRenderer

import tocsin
from dashboard.api import (
    checks,
    config,
    contacts,
    deliveries,
    events,
    notifications,
    notifiers,
    replay,
    rotas,
    silences,
    sources,
)
from dashboard.api.errors import Refused, as_response, refusal
from notifier.validation import limits
from notifier.validation.errors import Invalid, TooLarge, from_pydantic


class _Renderer(JSONRenderer):
    # Escaped, a page of other alphabets would be three times the size that it was measured at.
    json_dumps_params = {"ensure_ascii": False}


api = NinjaAPI(
    renderer=_Renderer(),
    title="Tocsin",
    version=tocsin.__version__,
    description="Make a token under Settings, or with `tocsin create_token`.",
    urls_namespace="api",
    # Swagger would otherwise fetch a badge from another host.
    docs=Swagger(settings={"validatorUrl": None}),
)
_ROUTED = (events, sources, notifications, deliveries, notifiers, silences, config, replay, checks)
for module in (*_ROUTED, rotas, contacts):
    api.add_router("", module.router)


def refuse(request: HttpRequest, error: Exception | type[Exception]) -> HttpResponse:
    if isinstance(error, RequestDataTooBig):
        error = TooLarge.at(message=limits.body_too_large())
    elif isinstance(error, ValidationError):
        found = (each for item in error.errors for each in from_pydantic(item))
        error = Invalid(each.moved(each.path[-1:]) for each in found)
    return as_response(refusal(error if isinstance(error, Exception) else error()))


api.add_exception_handler(Exception, refuse)
api.add_exception_handler(ValidationError, refuse)


@csrf_exempt
def no_such_route(request: HttpRequest) -> HttpResponse:
    return refuse(request, Refused(404, "there is no such route: /api/v1/docs lists them"))
