"""Chooses the HTTP proxy of a connection, and tunnels through it what is not HTTP."""

import asyncio
import os
import re
import socket
from base64 import b64encode
from contextlib import suppress
from ipaddress import ip_address, ip_network
from urllib.parse import unquote, urlsplit

from django.conf import settings

from notifier.transports.guard import check_literal
from notifier.transports.results import SendError
from notifier.validation.proxies import FROM_ENVIRONMENT, NO_PROXY, check_proxy
from notifier.validation.text import is_web_link

_ANSWER_BYTES = 64 * 1024


def proxy_for(choice: str, scheme: str, host: str, port: int) -> str:
    """Its URL, or nothing to connect directly. `choice` is a notifier's `proxy`."""
    proxy = choice or settings.TOCSIN_PROXY
    if not proxy or proxy.lower() == NO_PROXY:
        return ""
    if proxy.lower() == FROM_ENVIRONMENT:
        proxy = "" if _is_exempt(host, port, _variable("no")) else _from_environment(scheme)
    if proxy:
        # The proxy looks names up, so only an address that is written out can be checked.
        check_literal(host)
    return proxy


def logins_of(choice: str) -> list[str]:
    """The proxies with a login that this choice can lead to, which no answer may repeat."""
    proxy = choice or settings.TOCSIN_PROXY
    is_from_environment = proxy.lower() == FROM_ENVIRONMENT
    urls = map(_variable, ("http", "https", "all")) if is_from_environment else [proxy]
    return [_with_scheme(url) for url in urls if "@" in url]


def refusal(status: int) -> SendError:
    """Never final: what must change may be the proxy or the environment, not the notifier."""
    causes = {401: "check its login", 407: "check its login", 403: "it does not allow this address"}
    cause = causes.get(status, "it could not connect")
    return SendError(f"the proxy answered {status}: {cause}")


def check_status(status: int) -> None:
    """Without a tunnel, the proxy's own refusal cannot be told from the destination's."""
    if status == 407:
        raise refusal(status)
    if status in (401, 403):
        advice = "check the login of each, and that the proxy allows this address"
        raise SendError(f"the proxy or the destination answered {status}: {advice}", status=status)


async def open_tunnel(link: socket.socket, proxy: str, host: str, port: int) -> None:
    """Asks the proxy at the other end of `link` to connect it onwards."""
    url, loop = urlsplit(proxy), asyncio.get_running_loop()
    target = f"[{host}]:{port}" if ":" in host else f"{host.encode('idna').decode()}:{port}"
    lines = [f"CONNECT {target} HTTP/1.1", f"Host: {target}"]
    if url.username:
        login = unquote(f"{url.username}:{url.password or ''}")
        lines.append(f"Proxy-Authorization: Basic {b64encode(login.encode()).decode()}")
    await loop.sock_sendall(link, "\r\n".join([*lines, "", ""]).encode())
    answer = bytearray()
    # A byte at a time, since the server's greeting may follow in the same packet.
    while not answer.endswith((b"\r\n\r\n", b"\n\n")) and len(answer) < _ANSWER_BYTES:
        if not (byte := await loop.sock_recv(link, 1)):
            break
        answer += byte
    if not (found := re.match(rb"HTTP/1\.[01] ([0-9]{3})", answer)):
        raise SendError("the proxy's answer was not HTTP")
    if not found[1].startswith(b"2"):
        raise refusal(int(found[1]))


def _variable(scheme: str) -> str:
    name = f"{scheme}_proxy"
    return (os.environ.get(name) or os.environ.get(name.upper(), "")).strip()


def _with_scheme(url: str) -> str:
    return url if "://" in url else f"http://{url}"


def _from_environment(scheme: str) -> str:
    for name in (scheme, "all"):
        if url := _variable(name):
            try:
                check_proxy(_with_scheme(url))
            except ValueError as error:
                raise SendError(f"{name.upper()}_PROXY {error}") from None
            return _with_scheme(url)
    return ""


def is_listed(url: str, no_proxy: str) -> bool:
    if not is_web_link(url):
        return False
    parts = urlsplit(url)
    port = parts.port or (443 if parts.scheme == "https" else 80)
    return _is_exempt(parts.hostname or "", port, no_proxy)


def _is_exempt(host: str, port: int, no_proxy: str) -> bool:
    """NO_PROXY lists domains, addresses and networks, each perhaps with a port, or is `*`."""
    host = host.lower().rstrip(".")
    for entry in no_proxy.lower().replace(",", " ").split():
        with suppress(ValueError):
            if ip_address(host) in ip_network(entry, strict=False):
                return True
        name = entry.removesuffix(f":{port}").strip("[]").lstrip("*").strip(".")
        if entry == "*" or (name and (host == name or host.endswith(f".{name}"))):
            return True
    return False
