"""The routes that take events in. They hand over to the writer."""

import asyncio
import json
from collections.abc import Callable, Mapping

from asgiref.sync import async_to_sync
from django.http import HttpRequest, HttpResponse

from dashboard.api.auth import presented_token
from dashboard.api.endpoints import Endpoint, endpoint_at
from dashboard.api.errors import Answer, Refused
from notifier.intake.writer import Writer
from notifier.sources.base import Payload
from notifier.validation.decoding import inflate, is_compressed
from notifier.validation.text import storable

writer = Writer()
Encoded = tuple[int, dict[str, str], bytes]


async def handle(
    endpoint: Endpoint, header: Callable[[str], str], query: Mapping[str, str], body: bytes
) -> Encoded:
    """The status, headers and body of the answer."""
    try:
        if is_compressed(body, header("Content-Encoding")):
            body = await asyncio.to_thread(inflate, body)
        authorization, other = header("Authorization"), query.get("token", "")
        if endpoint.token_in_body and not (other or authorization):
            other = header("X-Routing-Key") or await asyncio.to_thread(endpoint.token_in_body, body)
        secret = presented_token(authorization, other)
        rest = {storable(k): storable(v) for k, v in query.items() if k != "token"}
        stored = await writer.submit(secret, endpoint.source, Payload(body, rest))
    except Exception as error:
        return _encoded(endpoint.refused(error))
    return _encoded(endpoint.accepted(stored))


def as_view(request: HttpRequest) -> HttpResponse:
    """`serve` answers before Django would. This puts the same endpoints onto the OpenAPI page."""
    endpoint, named = endpoint_at(request.path_info)
    if endpoint is None:
        raise Refused(404, "there is no such source: /api/v1/docs lists them")
    query = request.GET.dict() | named
    status, headers, content = async_to_sync(handle)(
        endpoint, lambda name: request.headers.get(name, ""), query, request.body
    )
    return HttpResponse(content, status=status, headers=headers)


def _encoded(answer: Answer) -> Encoded:
    is_text = isinstance(answer.body, str)
    content = (answer.body if is_text else json.dumps(answer.body)).encode()
    kind = "text/plain" if is_text else "application/json"
    headers = {"Content-Type": kind, "Content-Length": str(len(content)), **answer.headers}
    return answer.status, headers, content
