"""The routes that take events in. They speak ASGI directly, and hand over to the writer."""

import asyncio
import json
from collections.abc import Mapping
from urllib.parse import parse_qsl

from asgiref.sync import async_to_sync
from django.http import HttpRequest, JsonResponse

from dashboard.api.auth import presented_token
from dashboard.api.errors import Answer, as_response, refusal
from dashboard.server.types import Receive, Scope, Send, header
from notifier import limits
from notifier.intake.writer import Writer
from notifier.problems import TooLarge
from notifier.sources import native
from notifier.sources.base import Payload, Source
from notifier.text import storable

writer = Writer()

DOORS: dict[str, Source] = {"/api/v1/events": native.read}


async def handle(source: Source, scope: Scope, receive: Receive, send: Send) -> None:
    try:
        if (body := await _body(receive)) is None:
            return
        pairs = parse_qsl(scope["query_string"].decode("latin-1"), keep_blank_values=True)
        answer = await _take(source, header(scope, b"authorization"), dict(pairs), body)
    except TooLarge as error:
        answer = refusal(error)
    content = json.dumps(answer.body).encode()
    headers = {"Content-Type": "application/json", "Content-Length": str(len(content))}
    raw = [(name.encode(), value.encode()) for name, value in (headers | answer.headers).items()]
    await send({"type": "http.response.start", "status": answer.status, "headers": raw})
    await send({"type": "http.response.body", "body": content})


def as_view(source: Source, request: HttpRequest) -> JsonResponse:
    """The same door behind Django, which is how it gets onto the OpenAPI page."""
    authorization, query = request.headers.get("Authorization", ""), request.GET.dict()
    return as_response(async_to_sync(_take)(source, authorization, query, request.body))


async def _take(
    source: Source, authorization: str, query: Mapping[str, str], body: bytes
) -> Answer:
    try:
        secret = presented_token(authorization, query.get("token", ""))
        rest = {storable(k): storable(v) for k, v in query.items() if k != "token"}
        outcome = await asyncio.wrap_future(writer.submit(secret, source, Payload(body, rest)))
    except Exception as error:
        return refusal(error)
    events = [each._asdict() for each in outcome.events]
    return Answer(202, {"events": events, "warnings": outcome.warnings})


async def _body(receive: Receive) -> bytes | None:
    """None if the sender went away."""
    parts, size = [], 0
    while (message := await receive())["type"] == "http.request":
        parts.append(message.get("body", b""))
        if (size := size + len(parts[-1])) > limits.BODY_BYTES:
            raise TooLarge.at(message=limits.BODY_TOO_LARGE)
        if not message.get("more_body"):
            return b"".join(parts)
    return None
