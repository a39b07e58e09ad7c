"""aiohttp, set up so that an odd answer does not pass for a failure, and cost a resend."""

import re
import ssl
from asyncio import get_running_loop
from functools import partial
from typing import Any

import aiohttp
from aiohttp.client_proto import ResponseHandler
from aiohttp.connector import Connection

from notifier.transports.guard import guarded_socket

HEADER_BYTES = 256 * 1024
_STATUS_LINE = re.compile(rb"\s*HTTP/1\.[01] +([2-5][0-9][0-9])")


class OddAnswer(Exception):
    """It has a status, and what follows that is not HTTP."""

    def __init__(self, status: int) -> None:
        self.status = status


class _Handler(ResponseHandler):
    """Keeps the start of each answer, of which the parser tells nothing if it refuses the rest."""

    start = b""

    def set_response_params(self, **options: Any) -> None:
        self.start = b""
        super().set_response_params(**options)

    def data_received(self, data: bytes) -> None:
        if len(self.start) < 32:
            self.start += data[:32]
        super().data_received(data)


class _Response(aiohttp.ClientResponse):
    async def start(self, connection: Connection) -> aiohttp.ClientResponse:
        handler = connection.protocol
        try:
            await super().start(connection)
        except (aiohttp.ClientError, OSError):
            found = _STATUS_LINE.match(getattr(handler, "start", b""))
            if found and self.method != "CONNECT":
                raise OddAnswer(int(found[1])) from None
            raise
        self.reason = ""  # httpx-aiohttp raises on one that is not UTF-8.
        return self


def new_session(context: ssl.SSLContext) -> aiohttp.ClientSession:
    connector = aiohttp.TCPConnector(limit=0, ssl=context, socket_factory=guarded_socket)
    connector._factory = partial(_Handler, loop=get_running_loop())  # type: ignore[assignment]
    return aiohttp.ClientSession(
        connector=connector,
        cookie_jar=aiohttp.DummyCookieJar(),
        response_class=_Response,
        max_line_size=HEADER_BYTES,
        max_field_size=HEADER_BYTES,
    )
