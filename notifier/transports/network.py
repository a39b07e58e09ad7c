"""The one way out: every connection that a transport makes starts here."""

import asyncio
import json
import os
import re
import socket
import ssl
from base64 import b64encode
from collections.abc import Iterator, Mapping
from contextlib import suppress
from copy import copy
from dataclasses import dataclass
from datetime import UTC, datetime
from email.utils import parsedate_to_datetime
from functools import lru_cache
from http import HTTPStatus
from typing import Any, NamedTuple, Self
from urllib.parse import urlsplit

import aiohappyeyeballs
import aiohttp
import anyio
import httpx
from aiohttp.http import HttpProcessingError
from pydantic_core import to_json
from yarl import URL

from notifier.transports import proxies, trust
from notifier.transports.guard import DeniedAddress, guarded_socket
from notifier.transports.pool import OddAnswer, Pool
from notifier.transports.results import Receipt, SendError
from notifier.validation.text import is_web_link

REPLY_BYTES = 64 * 1024
BODY_SECONDS = 5.0
# A socket that does not answer a ping within half of this counts as closed.
PING_SECONDS = 20.0
# How long the other end has to agree that a socket is closed.
CLOSE_SECONDS = 1.0
# However long an answer is waited for, a host that is not there shows sooner.
CONNECT_SECONDS = 12.0
_NO_CONNECTION = f"no connection within {CONNECT_SECONDS:g} s"
# The second is what OpenSSL calls it from 3.2 on.
_NOT_TLS = ("WRONG_VERSION_NUMBER", "RECORD_LAYER_FAILURE")
_CA_SETTING = "ca_file"
_NETWORK_ERRORS = (aiohttp.ClientError, HttpProcessingError, OSError)


def encode_json(payload: object) -> bytes:
    return to_json(payload)


def json_size(text: str) -> int:
    return len(encode_json(text)) - 2


@dataclass(frozen=True, slots=True)
class Reply:
    status: int
    headers: httpx.Headers
    text: str
    # Its body broke off, stalled or made no sense, so only its status is known.
    is_cut_short: bool = False

    def json(self) -> dict[str, Any]:
        """Empty unless the body is a JSON object: error pages are often HTML."""
        with suppress(ValueError, RecursionError):
            if isinstance(value := json.loads(self.text), dict):
                return value
        return {}

    def says_ok(self) -> bool:
        """For an API that answers with `ok`. A body that broke off before it refused is taken."""
        if not self.is_cut_short:
            return bool(self.json().get("ok"))
        return self.text.lstrip()[:1] in ("", "{") and not re.search(r'"ok":\s*f', self.text)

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


class Egress(NamedTuple):
    """A notifier's way out: its `proxy`, and whom it trusts."""

    proxy: str = ""
    ca_file: str = ""
    tls_verify: bool = True

    def tls_context(self) -> ssl.SSLContext:
        if not self.tls_verify:
            return trust.unverified_context()
        try:
            return trust.context_for(self.ca_file)
        except ValueError as error:
            raise SendError(f"`ca_file` {error}") from None


class Network:
    def __init__(self, ca_setting: str = _CA_SETTING) -> None:
        """`ca_setting` is where an error tells its reader to name a private authority."""
        self.egress, self._ca_setting = Egress(), ca_setting
        # These two are shared with those that `through` makes.
        self._pools: dict[tuple[str, ssl.SSLContext], Pool] = {}
        self._views: dict[Egress, Self] = {}

    async def __aenter__(self) -> Self:
        return self

    async def __aexit__(self, *_: object) -> None:
        while self._pools:
            await self._pools.popitem()[1].aclose()

    def through(self, egress: Egress) -> Self:
        if egress not in self._views:
            self._views[egress] = copy(self)
            self._views[egress].egress = egress
        return self._views[egress]

    async def request(
        self,
        url: str,
        body: bytes,
        headers: Mapping[str, str] | None = None,
        method: str = "POST",
        *,
        most_bytes: int = REPLY_BYTES,
    ) -> Reply:
        address, place, usual = _prepared(url)
        request = httpx.Request(method, address, headers=usual, stream=httpx.ByteStream(body))
        for name, value in (headers or {}).items():
            request.headers[name] = value
        try:
            proxy = proxies.proxy_for(self.egress.proxy, *place)
            response = await self._pool(proxy).handle_async_request(request)
        except OddAnswer as answer:
            return Reply(answer.status, httpx.Headers(), "", is_cut_short=True)
        except _NETWORK_ERRORS as error:
            raise connection_error(error, ca_setting=self._ca_setting) from None
        text, is_whole = await _start_of_body(response, most_bytes)
        if proxy and address.scheme == "http":
            proxies.check_status(response.status_code)
        return Reply(response.status_code, response.headers, text, not is_whole)

    async def websocket(self, url: str) -> aiohttp.ClientWebSocketResponse:
        """For `wss://` or `ws://`. The caller closes it."""
        if not (url.startswith(("wss://", "ws://")) and is_web_link(f"http{url[2:]}")):
            raise SendError("the provider gave no address for its socket")
        _, place, _ = _prepared(f"http{url[2:]}")
        try:
            proxy = proxies.proxy_for(self.egress.proxy, *place)
            timeout = aiohttp.ClientWSTimeout(ws_close=CLOSE_SECONDS)
            return await self._pool(proxy).session.ws_connect(
                url, proxy=proxy or None, heartbeat=PING_SECONDS, timeout=timeout
            )
        except aiohttp.WSServerHandshakeError as error:
            raise SendError(f"the socket was refused with HTTP {error.status}") from None
        except _NETWORK_ERRORS as error:
            raise connection_error(error, ca_setting=self._ca_setting) from None

    async def connect(self, host: str, port: int) -> socket.socket:
        """Under `env`, it takes the proxy that HTTPS would."""
        try:
            async with asyncio.timeout(CONNECT_SECONDS):
                if proxy := proxies.proxy_for(self.egress.proxy, "https", host, port):
                    return await _tunnel(proxy, host, port)
                return await _connect(host, port)
        except TimeoutError:
            raise SendError(_NO_CONNECTION) from None
        except OSError as error:
            raise connection_error(error, ca_setting=self._ca_setting) from None

    def _pool(self, proxy: str) -> Pool:
        """Requests go straight to it: httpx's client would log each URL, secret and all."""
        context = self.egress.tls_context()
        if (proxy, context) not in self._pools:
            self._pools[proxy, context] = Pool(context, proxy, CONNECT_SECONDS)
        return self._pools[proxy, context]


async def _connect(host: str, port: int) -> socket.socket:
    addresses = await asyncio.get_running_loop().getaddrinfo(host, port, type=socket.SOCK_STREAM)
    return await aiohappyeyeballs.start_connection(
        addresses, happy_eyeballs_delay=0.25, socket_factory=guarded_socket
    )


async def _tunnel(proxy: str, host: str, port: int) -> socket.socket:
    url = urlsplit(proxy)
    if url.scheme != "http":
        raise SendError("mail goes only through a proxy whose address starts with http://")
    try:
        link = await _connect(url.hostname or "", url.port or 80)
    except OSError as error:
        raise connection_error(error, "the proxy: ") from None
    try:
        await proxies.open_tunnel(link, proxy, host, port)
    except BaseException:
        link.close()
        raise
    return link


@lru_cache(maxsize=1024)
def _prepared(url: str) -> tuple[httpx.URL, tuple[str, str, int], httpx.Headers]:
    address = httpx.URL(url)
    place = address.scheme, address.host, address.port or (443 if address.scheme == "https" else 80)
    host = URL(str(address), encoded=True).host_port_subcomponent or ""
    headers = {"Host": host, "Content-Type": "application/json", "User-Agent": "Tocsin"}
    if address.userinfo:
        login = b64encode(f"{address.username}:{address.password}".encode()).decode()
        headers["Authorization"] = f"Basic {login}"
    return address.copy_with(userinfo=b""), place, httpx.Headers(headers)


async def _start_of_body(response: httpx.Response, most_bytes: int) -> tuple[str, bool]:
    """With whether that is all of it."""
    if isinstance(response.stream, httpx.ByteStream):
        body = b"".join(response.stream)
        return body[:most_bytes].decode(errors="replace"), len(body) < most_bytes
    body, is_whole = b"", False
    # The status has been given. A body that then breaks off or stalls must not cause a resend.
    # So the attempt's own deadline, too, only ends the reading.
    deadline = min(anyio.current_time() + BODY_SECONDS, anyio.current_effective_deadline())
    with suppress(*_NETWORK_ERRORS), anyio.CancelScope(deadline=deadline, shield=True):
        try:
            async for chunk in response.aiter_raw():
                body += chunk
                if len(body) >= most_bytes:
                    break
            is_whole = len(body) < most_bytes
        finally:
            await response.aclose()
    return body[:most_bytes].decode(errors="replace"), is_whole


def connection_error(
    error: BaseException, prefix: str = "", ca_setting: str = _CA_SETTING
) -> SendError:
    """Names the cause in words of our own, because libraries put the URL into theirs."""
    causes = list(_causes(error))
    if any(isinstance(cause, aiohttp.ClientProxyConnectionError) for cause in causes):
        prefix = "the proxy: "
    if any(isinstance(cause, aiohttp.ConnectionTimeoutError) for cause in causes):
        return SendError(_NO_CONNECTION)
    found = next(filter(None, (_named(cause, ca_setting) for cause in causes)), None)
    if found is None:
        cause = "the connection failed, or was closed before an answer"
        return SendError(prefix + cause, may_have_arrived=True)
    found.args = (f"{prefix}{found}",)
    return found


def _named(cause: BaseException, ca_setting: str) -> SendError | None:
    if isinstance(cause, DeniedAddress):
        return SendError(f"not connected: {cause}", permanent=True)
    if isinstance(cause, ssl.SSLCertVerificationError):
        advice = f"if its authority is a private one, name that in `{ca_setting}`"
        return SendError(f"the TLS certificate is not trusted: {cause.verify_message}; {advice}")
    if isinstance(cause, ssl.SSLError) and cause.reason in _NOT_TLS:
        return SendError("this port does not speak TLS from the start", permanent=True)
    if isinstance(cause, ssl.SSLError):
        return SendError(f"TLS failed: {cause.reason}")
    if isinstance(cause, socket.gaierror):
        return SendError(f"the host name was not found: {cause.strerror}")
    if isinstance(cause, aiohttp.ClientHttpProxyError):
        return proxies.refusal(cause.status)
    if isinstance(cause, aiohttp.ClientResponseError | HttpProcessingError):
        return SendError("the answer was not HTTP", may_have_arrived=True)
    if isinstance(cause, OSError) and cause.errno and cause.errno > 0:
        reason, was_reset = (
            os.strerror(cause.errno).lower(),
            isinstance(cause, ConnectionResetError),
        )
        return SendError(f"no connection: {reason}", may_have_arrived=was_reset)
    return None


def _causes(error: BaseException | None) -> Iterator[BaseException]:
    """The chain of causes, deepest first."""
    if error is not None:
        yield from _causes(error.__cause__)
        yield error
