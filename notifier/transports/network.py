"""The one way out: every connection that a transport makes starts here."""

import asyncio
import json
import os
import socket
import ssl
from base64 import b64encode
from collections.abc import Iterator, Mapping
from contextlib import suppress
from dataclasses import dataclass
from datetime import UTC, datetime
from email.utils import parsedate_to_datetime
from functools import cache, lru_cache
from http import HTTPStatus
from typing import Any, Self

import aiohappyeyeballs
import aiohttp
import certifi
import httpx
from httpx_aiohttp import AiohttpTransport
from pydantic_core import to_json

from notifier.transports.guard import DeniedAddress, guarded_socket
from notifier.transports.results import Receipt, SendError

REPLY_BYTES = 64 * 1024


@cache
def tls_context() -> ssl.SSLContext:
    """Trusts the system's authorities (or SSL_CERT_FILE), and certifi's where it has none."""
    context = ssl.create_default_context()
    context.load_verify_locations(certifi.where())
    return context


def encode_json(payload: object) -> bytes:
    return to_json(payload)


def json_size(text: str) -> int:
    return len(encode_json(text)) - 2


@dataclass(frozen=True, slots=True)
class Reply:
    status: int
    headers: httpx.Headers
    text: str

    def json(self) -> dict[str, Any]:
        """Empty unless the body is a JSON object: error pages are often HTML."""
        with suppress(ValueError, RecursionError):
            if isinstance(value := json.loads(self.text), dict):
                return value
        return {}

    def receipt(self) -> Receipt:
        """Raises for anything but a 2xx."""
        if not 200 <= self.status < 300:
            raise self.error()
        return Receipt(self.status, self.text)

    def error(self, cause: str = "", *, retry_after: float | None = None) -> SendError:
        cause = cause or self.text.strip()
        if 300 <= self.status < 400:
            cause = "redirects are not followed: use the final URL"
        with suppress(ValueError):
            cause = cause or HTTPStatus(self.status).phrase
        return SendError(
            f"HTTP {self.status}: {cause}",
            status=self.status,
            permanent=300 <= self.status < 500 and self.status not in (408, 429),
            retry_after=retry_after or self.retry_after(),
        )

    def retry_after(self) -> float | None:
        value = self.headers.get("retry-after", "")
        with suppress(ValueError):
            return float(value)
        with suppress(ValueError, TypeError, OverflowError):
            return (parsedate_to_datetime(value) - datetime.now(UTC)).total_seconds()
        return None


class Network:
    async def __aenter__(self) -> Self:
        connector = aiohttp.TCPConnector(limit=0, ssl=tls_context(), socket_factory=guarded_socket)
        session = aiohttp.ClientSession(connector=connector, cookie_jar=aiohttp.DummyCookieJar())
        # Requests go straight to the transport: httpx's client would log each URL, secret and
        # all, and its own pool slows as it grows.
        self._transport = AiohttpTransport(client=session, verify=tls_context())
        return self

    async def __aexit__(self, *_: object) -> None:
        await self._transport.aclose()

    async def request(
        self, url: str, body: bytes, headers: Mapping[str, str] | None = None, method: str = "POST"
    ) -> Reply:
        address, usual = _prepared(url)
        own = {name.lower() for name in headers or ()}
        pairs = [*(pair for pair in usual if pair[0].lower() not in own), *(headers or {}).items()]
        pairs.append(("Content-Length", str(len(body))))
        request = httpx.Request(method, address, headers=pairs, stream=httpx.ByteStream(body))
        request.read()
        try:
            response = await self._transport.handle_async_request(request)
        except (httpx.HTTPError, aiohttp.ClientError, OSError) as error:
            raise connection_error(error) from None
        return Reply(response.status_code, response.headers, await _start_of_body(response))

    async def connect(self, host: str, port: int) -> socket.socket:
        try:
            loop = asyncio.get_running_loop()
            addresses = await loop.getaddrinfo(host, port, type=socket.SOCK_STREAM)
            return await aiohappyeyeballs.start_connection(
                addresses, happy_eyeballs_delay=0.25, socket_factory=guarded_socket
            )
        except OSError as error:
            raise connection_error(error) from None


@lru_cache(maxsize=1024)
def _prepared(url: str) -> tuple[httpx.URL, list[tuple[str, str]]]:
    address = httpx.URL(url)
    headers = [("Content-Type", "application/json"), ("User-Agent", "Tocsin")]
    if address.userinfo:
        login = b64encode(f"{address.username}:{address.password}".encode()).decode()
        headers.append(("Authorization", f"Basic {login}"))
    return address.copy_with(userinfo=b""), headers


async def _start_of_body(response: httpx.Response) -> str:
    body = b""
    if response.status_code == 204 or response.headers.get("content-length") == "0":
        await response.aclose()
        return ""
    # The status has been given. A body that then breaks off or stalls must not cause a resend.
    with suppress(httpx.HTTPError, aiohttp.ClientError, OSError):
        try:
            async with asyncio.timeout(5):
                async for chunk in response.aiter_raw():
                    body += chunk
                    if len(body) >= REPLY_BYTES:
                        break
        finally:
            await response.aclose()
    return body[:REPLY_BYTES].decode(errors="replace")


def connection_error(error: BaseException) -> SendError:
    """Names the cause in words of our own, because libraries put the URL into theirs."""
    for cause in _causes(error):
        if isinstance(cause, DeniedAddress):
            return SendError(f"not connected: {cause}", permanent=True)
        if isinstance(cause, ssl.SSLCertVerificationError):
            return SendError(f"the TLS certificate is not trusted: {cause.verify_message}")
        if isinstance(cause, ssl.SSLError) and cause.reason == "WRONG_VERSION_NUMBER":
            return SendError("this port does not speak TLS from the start", permanent=True)
        if isinstance(cause, ssl.SSLError):
            return SendError(f"TLS failed: {cause.reason}")
        if isinstance(cause, socket.gaierror):
            return SendError(f"the host name was not found: {cause.strerror}")
        if isinstance(cause, aiohttp.ClientResponseError):
            return SendError("the answer was not HTTP")
        if isinstance(cause, OSError) and cause.errno and cause.errno > 0:
            reason, was_reset = (
                os.strerror(cause.errno).lower(),
                isinstance(cause, ConnectionResetError),
            )
            return SendError(f"no connection: {reason}", may_have_arrived=was_reset)
    return SendError("the connection failed, or was closed before an answer", may_have_arrived=True)


def _causes(error: BaseException | None) -> Iterator[BaseException]:
    """The chain of causes, deepest first."""
    if error is not None:
        yield from _causes(error.__cause__)
        yield error
