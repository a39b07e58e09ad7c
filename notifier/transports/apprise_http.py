"""Gives Apprise's requests a notifier's proxy and trust, which Apprise has no setting for.

Its services call `requests` by themselves, and that would read the environment. So while one of
them sends, `requests` is handed this adapter.
"""

import re
import socket
import ssl
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from contextvars import ContextVar
from functools import lru_cache
from typing import Any
from urllib.parse import urlsplit

import requests
from requests.adapters import BaseAdapter, HTTPAdapter

from notifier.transports import proxies, trust
from notifier.transports.guard import check_literal
from notifier.transports.network import Egress, connection_error
from notifier.transports.results import SendError


class Adapter(HTTPAdapter):
    def __init__(self, egress: Egress) -> None:
        egress.tls_context()  # Raises the `SendError` that names a bad `ca_file`.
        self._verifies = egress.tls_verify
        has_own = egress.ca_file and egress.tls_verify
        authorities = trust.read_authorities(egress.ca_file) if has_own else None
        self._proxy, self._context = egress.proxy, _own_context(authorities)
        # Apprise says only that it failed.
        self.fault: SendError | None = None
        super().__init__()

    def build_connection_pool_key_attributes(
        self, request: Any, verify: Any, cert: Any = None
    ) -> Any:
        host, pool = super().build_connection_pool_key_attributes(request, verify, cert)
        return host, pool | ({"ssl_context": self._context} if verify else {})

    def cert_verify(self, conn: Any, url: Any, verify: Any, cert: Any) -> None:
        """The context has all that is trusted."""

    def send(self, request: Any, *args: Any, **options: Any) -> requests.Response:
        url = urlsplit(request.url)
        port = url.port or (443 if url.scheme == "https" else 80)
        try:
            proxy = proxies.proxy_for(self._proxy, url.scheme, url.hostname or "", port)
            _check_addresses_of(urlsplit(proxy or request.url).hostname or "")
            verify = self._verifies and bool(options["verify"])
            options.update(proxies={"all": proxy} if proxy else {}, verify=verify)
            response = super().send(request, *args, **options)
            if proxy and url.scheme == "http":
                proxies.check_status(response.status_code)
            return _with_what_can_be_read(response)
        except SendError as error:
            self.fault = error
            raise requests.ConnectionError from None
        except OSError as error:
            self.fault = _named(error)
            raise requests.ConnectionError from None


_adapter: ContextVar[Adapter | None] = ContextVar("adapter", default=None)
_usual_adapter = requests.Session.get_adapter


def _get_adapter(self: requests.Session, url: str) -> BaseAdapter:
    return _adapter.get() or _usual_adapter(self, url)


requests.Session.get_adapter = _get_adapter  # type: ignore[method-assign]


@contextmanager
def through(egress: Egress) -> Iterator[Adapter]:
    adapter = Adapter(egress)
    token = _adapter.set(adapter)
    try:
        yield adapter
    finally:
        _adapter.reset(token)
        adapter.close()


@lru_cache(maxsize=8)
def _own_context(authorities: bytes | None) -> ssl.SSLContext:
    """urllib3 changes the one that it is given."""
    return trust.new_context(authorities)


def _check_addresses_of(host: str) -> None:
    addresses = []
    with suppress(socket.gaierror, UnicodeError):
        addresses = socket.getaddrinfo(host, 0, type=socket.SOCK_STREAM)
    for *_, address in addresses:
        check_literal(str(address[0]))


def _with_what_can_be_read(response: requests.Response) -> requests.Response:
    """The status has been given. A body that then breaks off must not cause a resend."""
    body = b""
    with suppress(requests.RequestException):
        body = response.content
    response._content = body
    return response


def _named(error: BaseException) -> SendError:
    if found := re.search(r"Tunnel connection failed: ([0-9]{3})", str(error)):
        return proxies.refusal(int(found[1]))
    is_proxys = isinstance(error, requests.exceptions.ProxyError)
    while cause := error.__cause__ or error.__context__:
        error = cause
    return connection_error(error, "the proxy: " * is_proxys)
