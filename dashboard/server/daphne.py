"""Daphne, with a limit on bodies. By itself it reads a whole body before anyone may refuse it."""

import asyncio
import json
import socket
from collections.abc import Callable
from http import HTTPStatus
from io import BytesIO
from typing import Any, ClassVar

from daphne.http_protocol import HTTPFactory, WebRequest
from daphne.server import Server, reactor
from twisted.internet.defer import Deferred

from dashboard.server.direct import DirectRequest, endpoint_of
from notifier.validation import limits

# All the large bodies that are on their way in may hold this much. Small ones always fit.
UPLOAD_BYTES = 100 * limits.MB
SMALL_BODY_BYTES = 64 * 1024
# For a request that stalls. Longer than proxies keep an idle connection, so they close first.
SILENCE_SECONDS = 75
# Closing on a client that is still sending resets the connection, and it never reads the 413.
LINGER_SECONDS = 5
# For the requests that are under way when the server is told to stop.
FINISH_SECONDS = 5
# The bell's socket only listens.
SOCKET_FRAME_BYTES = 4096
# This one holds for what is sent too, so it must fit a bell full of the longest titles.
SOCKET_MESSAGE_BYTES = 256 * 1024


class _LimitedRequest(DirectRequest):
    _received = 0
    _is_refused = False
    _uploading: ClassVar[dict[int, int]] = {}

    def __init__(self, *args: Any, **kwargs: Any) -> None:
        super().__init__(*args, **kwargs, parsePOSTFormSubmission=False)

    def gotLength(self, length: int | None) -> None:
        self.content = BytesIO()
        if length is not None:
            self._check_size(length)

    def handleContentChunk(self, data: bytes) -> None:
        self._received += len(data)
        self._check_size(self._received)
        if self._received > SMALL_BODY_BYTES and not self._is_refused:
            self._uploading[id(self)] = self._received
            if sum(self._uploading.values()) > UPLOAD_BYTES:
                self._refuse(503, "too many large bodies are on their way: try again")
        if not self._is_refused:
            self.content.write(data)

    def connectionLost(self, reason: object) -> None:
        self._uploading.pop(id(self), None)
        super().connectionLost(reason)

    def requestReceived(self, *request_line: bytes) -> None:
        self._uploading.pop(id(self), None)
        if self._is_refused:
            self.channel.loseConnection()
        else:
            super().requestReceived(*request_line)

    def __repr__(self) -> str:
        # Daphne logs this, and the query may hold a token.
        return f"<request {self.method!r} {self.path!r}>"

    def _check_size(self, size: int) -> None:
        if size <= limits.BODY_BYTES:
            return
        # Twisted gives a request its path only once all of the body has come.
        endpoint, _ = endpoint_of(self.channel._path.partition(b"?")[0])
        if size > (limit := endpoint.most_bytes if endpoint else limits.BODY_BYTES):
            self._refuse(413, limits.body_too_large(limit))

    def _refuse(self, status: int, message: str) -> None:
        if self._is_refused:
            return
        self._is_refused, self.content = True, BytesIO()
        self._uploading.pop(id(self), None)
        self.requestHeaders.removeHeader(b"Expect")
        body = json.dumps({"errors": [{"at": "", "message": message}]})
        head = [
            f"HTTP/1.1 {status} {HTTPStatus(status).phrase}",
            *(
                "Content-Type: application/json",
                f"Content-Length: {len(body)}",
                "Connection: close",
            ),
            *(["Retry-After: 5"] if status == 503 else []),
        ]
        self.transport.write("\r\n".join([*head, "", body]).encode())
        reactor.callLater(LINGER_SECONDS, self.transport.abortConnection)


class _Factory(HTTPFactory):  # type: ignore[misc]
    def buildProtocol(self, address: object) -> Any:
        protocol = super().buildProtocol(address)
        protocol.requestFactory = _LimitedRequest
        protocol.timeOut = SILENCE_SECONDS
        return protocol

    def log(self, request: object) -> None:
        """No access log is kept, so its line is not even put together."""


class LimitedServer(Server):  # type: ignore[misc]
    def __init__(
        self,
        application: Any,
        listener: socket.socket,
        ready: Callable[[], None],
        stopping: Callable[[], None],
    ):
        def listen() -> None:
            listener.setblocking(False)
            reactor.adoptStreamPort(listener.fileno(), listener.family, _Factory(self))
            listener.close()
            reactor.callWhenRunning(ready)

        super().__init__(
            application,
            endpoints=["the listener"],
            ready_callable=listen,
            request_buffer_size=256 * 1024,
            websocket_timeout=-1,
            websocket_max_message_size=SOCKET_MESSAGE_BYTES,
            websocket_max_frame_size=SOCKET_FRAME_BYTES,
            server_name="tocsin",
        )
        self.endpoints: list[str] = []
        self._stopping = stopping

    def kill_all_applications(self) -> Deferred[None]:
        """Lets requests finish first, so that an event that is stored is also acknowledged."""
        return Deferred.fromFuture(asyncio.ensure_future(self._finish_requests()))

    async def _finish_requests(self) -> None:
        self._stopping()
        running = {
            details["application_instance"]: isinstance(protocol, WebRequest)
            for protocol, details in self.connections.items()
            if "application_instance" in details
        }
        if requests := [task for task, is_request in running.items() if is_request]:
            await asyncio.wait(requests, timeout=FINISH_SECONDS)
        for task in running:
            task.cancel()
        await asyncio.gather(*running, return_exceptions=True)
