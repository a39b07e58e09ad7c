"""The routes that take events in. They speak ASGI directly, and hand over to the writer."""

import asyncio
import json
from collections.abc import Mapping
from urllib.parse import parse_qsl

from asgiref.sync import async_to_sync
from django.http import HttpRequest, HttpResponse

from dashboard.api.auth import presented_token
from dashboard.api.doors import DOORS, Door
from dashboard.api.errors import Answer, Refused
from dashboard.server.types import Receive, Scope, Send, header
from notifier import limits
from notifier.intake.writer import Writer
from notifier.problems import TooLarge
from notifier.sources.base import Payload
from notifier.text import storable

writer = Writer()


async def handle(door: Door, scope: Scope, receive: Receive, send: Send) -> None:
    try:
        if (body := await _body(receive)) is None:
            return
        query = dict(parse_qsl(scope["query_string"].decode("latin-1"), keep_blank_values=True))
        if door.token_in_body:
            query.setdefault("token", header(scope, b"x-routing-key"))
        answer = await _take(door, header(scope, b"authorization"), query, body)
    except TooLarge as error:
        answer = door.refused(error)
    content, headers = _encoded(answer)
    raw = [(name.encode(), value.encode()) for name, value in headers.items()]
    await send({"type": "http.response.start", "status": answer.status, "headers": raw})
    await send({"type": "http.response.body", "body": content})


def as_view(request: HttpRequest) -> HttpResponse:
    """The same doors behind Django, which is how they get onto the OpenAPI page."""
    if (door := DOORS.get(request.path_info)) is None:
        raise Refused(404, "there is no such source: /api/v1/docs lists them")
    authorization, query = request.headers.get("Authorization", ""), request.GET.dict()
    answer = async_to_sync(_take)(door, authorization, query, request.body)
    content, headers = _encoded(answer)
    return HttpResponse(content, status=answer.status, headers=headers)


async def _take(door: Door, authorization: str, query: Mapping[str, str], body: bytes) -> Answer:
    try:
        other = query.get("token", "")
        if door.token_in_body and not (other or authorization):
            other = await asyncio.to_thread(door.token_in_body, body)
        secret = presented_token(authorization, other)
        rest = {storable(k): storable(v) for k, v in query.items() if k != "token"}
        taken = await writer.submit(secret, door.source, Payload(body, rest))
    except Exception as error:
        return door.refused(error)
    return door.accepted(taken)


def _encoded(answer: Answer) -> tuple[bytes, dict[str, str]]:
    is_text = isinstance(answer.body, str)
    content = (answer.body if is_text else json.dumps(answer.body)).encode()
    kind = "text/plain" if is_text else "application/json"
    return content, {"Content-Type": kind, "Content-Length": str(len(content)), **answer.headers}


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
