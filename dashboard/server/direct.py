"""Answers intake from Daphne's own request.

Django's middleware would cost ten times what an event does, and the way through ASGI and back
as much as the event again.
"""

import asyncio
import time
from http import HTTPStatus
from urllib.parse import parse_qsl, unquote

from daphne.http_protocol import WebRequest

from dashboard.address import without_sub_path
from dashboard.api import intake
from dashboard.api.endpoints import Endpoint, endpoint_at


def endpoint_of(raw_path: bytes) -> tuple[Endpoint | None, dict[str, str]]:
    return endpoint_at(without_sub_path(unquote(raw_path.decode(errors="replace"))))


class DirectRequest(WebRequest):  # type: ignore[misc]
    # The same as Daphne's own, which are written in Python and called a dozen times a request.
    __hash__, __eq__ = object.__hash__, object.__eq__

    def process(self) -> None:
        endpoint, named = endpoint_of(self.path)
        if endpoint is None or self.method.decode("latin-1") not in endpoint.methods:
            super().process()
            return
        self.request_start = time.time()
        # Where Daphne looks for faults to log, and the server for what to wait for as it stops.
        task = asyncio.ensure_future(self._answer(endpoint, named, self.content.getvalue()))
        self.server.connections[self]["application_instance"] = task

    async def _answer(self, endpoint: Endpoint, named: dict[str, str], body: bytes) -> None:
        text = self.uri.partition(b"?")[2].decode(errors="replace")
        query = dict(parse_qsl(text, keep_blank_values=True)) | named if text else named
        status, headers, content = await intake.handle(endpoint, self._header, query, body)
        if self.channel is None:  # Its sender went away.
            return
        lines = [f"HTTP/1.1 {status} {HTTPStatus(status).phrase}"]
        lines += [f"{name}: {value}" for name, value in headers.items()]
        lines += [] if self.channel.persistent else ["Connection: close"]
        content = b"" if self.method == b"HEAD" else content
        self.startedWriting = True
        self.channel.write("\r\n".join([*lines, "", ""]).encode() + content)
        self.finish()

    def _header(self, name: str) -> str:
        return str((self.getHeader(name.encode()) or b"").decode("latin-1"))
