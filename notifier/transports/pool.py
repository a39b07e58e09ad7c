"""The transport under httpx: aiohttp's connections and parser, without its session.

The connector looks names up, goes through the guard and the proxy, checks certificates and keeps
connections. The session adds cookies, redirects and streamed uploads, which no message needs, and
costs more than all the rest of sending one.
"""

import re
import ssl
from asyncio import get_running_loop
from base64 import b64encode
from collections.abc import AsyncIterator
from functools import cached_property, lru_cache, partial
from typing import Any

import aiohttp
import httpx
from aiohttp.client_proto import ResponseHandler
from aiohttp.connector import Connection
from aiohttp.http import HttpProcessingError, RawResponseMessage
from yarl import URL

from notifier.transports.guard import guarded_socket

HEADER_BYTES = 256 * 1024
_STATUS_LINE = re.compile(rb"\s*HTTP/1\.[01] +([2-5][0-9][0-9])")
_CONTROL = re.compile(rb"[\x00-\x08\x0a-\x1f\x7f]")
_MAY_BE_REPEATED = ("GET", "PUT")


class OddAnswer(Exception):
    """It has a status, and what follows that is not HTTP."""

    def __init__(self, status: int) -> None:
        self.status = status


class Pool(httpx.AsyncBaseTransport):
    """Raises aiohttp's errors. A request brings its `Host`, and its body whole."""

    def __init__(self, context: ssl.SSLContext, proxy: str, connect_seconds: float) -> None:
        self._connector = aiohttp.TCPConnector(limit=0, ssl=context, socket_factory=guarded_socket)
        self._connector._factory = partial(_Handler, loop=get_running_loop())  # type: ignore[assignment]
        self._timeout = aiohttp.ClientTimeout(connect=connect_seconds, sock_connect=connect_seconds)
        self._proxy = httpx.Proxy(proxy) if proxy else None
        self._proxy_login: dict[str, str] = {}
        if self._proxy and self._proxy.raw_auth:
            login = b64encode(b":".join(self._proxy.raw_auth)).decode()
            self._proxy_login = {"proxy-authorization": f"Basic {login}"}
        self._way_to = lru_cache(maxsize=1024)(self._new_way_to)

    @cached_property
    def session(self) -> aiohttp.ClientSession:
        """For WebSockets. It holds nothing but the connector, so it needs no closing of its own."""
        return aiohttp.ClientSession(
            connector=self._connector,
            cookie_jar=aiohttp.DummyCookieJar(),
            max_line_size=HEADER_BYTES,
            max_field_size=HEADER_BYTES,
        )

    async def handle_async_request(self, request: httpx.Request) -> httpx.Response:
        """A body that has already come whole is given as an `httpx.ByteStream`."""
        assert isinstance(request.stream, httpx.ByteStream)
        data = self._encode(request, b"".join(request.stream))
        if request.method in _MAY_BE_REPEATED:
            # A kept connection may be closed just as it is used, and some callers never try again.
            try:
                return await self._ask(request.url, data)
            except (aiohttp.ClientOSError, aiohttp.ServerDisconnectedError) as error:
                if isinstance(error, aiohttp.ClientConnectorError):  # There never was one.
                    raise
        return await self._ask(request.url, data)

    async def _ask(self, url: httpx.URL, data: bytes) -> httpx.Response:
        connection = await self._connect(url)
        try:
            assert isinstance(connection.protocol, _Handler)
            head, content = await connection.protocol.exchange(data)
        except BaseException:
            _release(connection, is_whole=False)
            raise
        body: httpx.AsyncByteStream
        if content.is_eof():
            body = httpx.ByteStream(content.read_nowait())
            _release(connection, is_whole=True)
        else:
            body = _Body(content, connection)
        return httpx.Response(head.code, headers=head.raw_headers, stream=body)

    async def aclose(self) -> None:
        await self._connector.close()

    def _encode(self, request: httpx.Request, body: bytes) -> bytes:
        """Names go in lower case, as some receivers mind their case and have been set up so."""
        url, headers = request.url, {name.lower(): it for name, it in request.headers.raw}
        target = url.raw_path
        if self._proxy and url.scheme == "http":
            target = b"http://" + url.netloc + target
            headers.update(httpx.Headers(self._proxy_login).raw)
        lines = [
            b"%s %s HTTP/1.1" % (request.method.encode(), target),
            b"Host: " + headers.pop(b"host"),
            *map(b": ".join, headers.items()),
        ]
        if _CONTROL.search(b"".join(lines)):
            raise ValueError("a header holds a line end or another control character")
        return b"\r\n".join([*lines, b"content-length: %d" % len(body), b"", body])

    async def _connect(self, url: httpx.URL) -> Connection:
        try:
            way = self._way_to(url.scheme, url.netloc)
            return await self._connector.connect(way, [], self._timeout)
        except TimeoutError as error:
            raise aiohttp.ConnectionTimeoutError from error

    def _new_way_to(self, scheme: str, netloc: bytes) -> aiohttp.ClientRequest:
        """The connector is told where to go by a request, which is never sent."""
        origin = URL(f"{scheme}://{netloc.decode()}", encoded=True)
        if self._proxy is None:
            return aiohttp.ClientRequest("GET", origin)
        # The connector would add the host, and then take this for another way than before.
        headers = {"Host": origin.host_port_subcomponent or "", **self._proxy_login}
        proxy = URL(str(self._proxy.url))
        return aiohttp.ClientRequest("GET", origin, proxy=proxy, proxy_headers=headers)


class _Handler(ResponseHandler):
    # The start of the answer, of which the parser tells nothing if it refuses the rest.
    _start = b""
    # It is kept for a later request, whose answer nothing that comes meanwhile may pass for.
    is_idle = False

    async def exchange(self, request: bytes) -> tuple[RawResponseMessage, aiohttp.StreamReader]:
        """An odd answer that has a status must not pass for a failure, and cost a resend."""
        if self.transport is None or self.transport.is_closing():
            raise aiohttp.ServerDisconnectedError
        self.set_response_params(
            read_until_eof=True,
            auto_decompress=False,
            max_line_size=HEADER_BYTES,
            max_field_size=HEADER_BYTES,
        )
        self.transport.write(request)
        try:
            head, content = await self.read()
            while 100 <= head.code < 200 and head.code != 101:  # The real answer is still to come.
                head, content = await self.read()
        except (aiohttp.ClientError, HttpProcessingError, OSError):
            if found := _STATUS_LINE.match(self._start):
                raise OddAnswer(int(found[1])) from None
            raise
        return head, content

    def set_response_params(self, **options: Any) -> None:
        """The session, too, calls this before each request."""
        self._start, self.is_idle = b"", False
        super().set_response_params(**options)

    def data_received(self, data: bytes) -> None:
        if self.is_idle and data:
            self.abort()
            return
        if len(self._start) < 32:
            self._start += data[:32]
        super().data_received(data)


class _Body(httpx.AsyncByteStream):
    def __init__(self, content: aiohttp.StreamReader, connection: Connection) -> None:
        self._content, self._connection = content, connection

    def __aiter__(self) -> AsyncIterator[bytes]:
        return self._content.iter_any()

    async def aclose(self) -> None:
        _release(self._connection, is_whole=self._content.at_eof())


def _release(connection: Connection, *, is_whole: bool) -> None:
    """It is used again only if nothing is left over, of the answer or of the request."""
    transport = connection.transport
    if transport and is_whole and not transport.get_write_buffer_size():
        assert isinstance(connection.protocol, _Handler)
        connection.protocol.is_idle = True
        connection.release()
        return
    if transport:  # Closing would wait for a peer that may never read the rest.
        transport.abort()
    connection.close()
