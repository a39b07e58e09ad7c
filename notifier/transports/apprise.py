"""Apprise's services behind one type. It is an extra, and slow to load, so it is loaded late."""

import asyncio
import logging
import re
from functools import cache
from typing import Annotated, Any
from urllib.parse import unquote

from pydantic import Field

from notifier.engine.severity import Severity
from notifier.engine.words import quoted
from notifier.transports.base import SECRET, Pace, Required, Transport, checked
from notifier.transports.guard import DeniedAddress, check_literal
from notifier.transports.message import Message
from notifier.transports.network import Network, connection_error
from notifier.transports.results import Receipt, SendError
from notifier.validation.text import cut_middle, one_line

# These show, write or light something on the machine that Tocsin runs on.
_LOCAL = {
    "dbus",
    "qt",
    "glib",
    "gio",
    "kde",
    "gnome",
    "macosx",
    "windows",
    "syslog",
    "blink1",
    "termux",
}
# Options by which a service would read a file of that machine, or follow a redirect.
_REFUSED_OPTION = re.compile(
    r"[?&;]([\w-]*(?:template|file|pgp|cert|attach|redirect)[\w-]*)=", re.IGNORECASE
)
_TYPES = {Severity.INFO: "info", Severity.WARNING: "warning"}
# For each answer, and for all of a service's requests. By itself Apprise waits 4 s.
ANSWER_SECONDS, SECONDS = 35, 42


@cache
def _library() -> Any:
    try:
        import apprise
    except ImportError:
        raise ValueError("this type needs Tocsin's `apprise` extra: install it") from None
    # Its warnings quote URLs, which hold the secrets.
    logging.getLogger("apprise").propagate = False
    logging.getLogger("apprise").addHandler(logging.NullHandler())
    return apprise


def _service(url: str) -> Any:
    scheme = url.partition("://")[0].lower() if "://" in url else ""
    if scheme in _LOCAL:
        raise ValueError(f"`{scheme}://` acts on the machine that Tocsin runs on, so it is refused")
    if option := _REFUSED_OPTION.search(unquote(url)):
        raise ValueError(
            f"the option {quoted(option[1], 30)} could reach this machine's files: remove it"
        )
    apprise = _library()
    asset = apprise.AppriseAsset(
        app_id="Tocsin", app_desc="Tocsin", http_redirects=False, async_mode=False
    )
    if not (service := scheme and apprise.Apprise.instantiate(url, asset=asset)):
        raise ValueError("Apprise does not know this URL: check its scheme and the parts after it")
    if type(service).__module__.rpartition(".")[2] in _LOCAL:
        raise ValueError("this service acts on the machine that Tocsin runs on, so it is refused")
    return service


class Apprise(Transport):
    type = "apprise"
    label = "Apprise"
    icon = "share-2"
    address_settings = ("url",)

    url: Annotated[str, SECRET, checked(_service), Required] = Field(
        title="Apprise URL", description="Such as `pover://user@token` or `gotifys://host/token`."
    )

    def pace(self, target: str) -> Pace:
        return Pace(parallel=1, windows=((1, 1.0),))

    async def send(self, message: Message, network: Network) -> Receipt:
        return await asyncio.to_thread(self._send, message)

    def _send(self, message: Message) -> Receipt:
        from notifier.transports.apprise_http import through

        apprise, service, event = _library(), _service(self.url), message.event
        # Not every service speaks HTTP, and then only an address that is written out is checked.
        try:
            check_literal(str(service.host))
        except DeniedAddress as denied:
            raise connection_error(denied) from None
        if not re.search("[?&;]rto=", self.url, re.IGNORECASE):
            service.socket_read_timeout = ANSWER_SECONDS
        service.overflow_mode, said = apprise.OverflowMode.TRUNCATE, []
        with through(self.egress) as adapter:
            result = apprise.Apprise([service]).notify(
                # Apprise passes text on as it is, and some read `<…>` or `@…` as a mention.
                body=_disarmed(_body(message, service.body_maxlen)),
                title=_disarmed(f"{message.look.word}: {one_line(event.title)}"),
                notify_type="success"
                if message.is_resolve
                else _TYPES.get(event.severity, "failure"),
                body_format="text",
                timeout=SECONDS,
                log_callback=lambda entry, _: said.append(entry.message),
                log_level=logging.WARNING,
            )
        if result:
            return Receipt(200, f"sent to {service.service_name}")
        if adapter.fault:
            raise adapter.fault
        found = re.search(r"error=([1-5][0-9][0-9])\b", cause := " ".join(said))
        status = int(found[1]) if found else None
        is_final = status is not None and 300 <= status < 500 and status not in (408, 429)
        cause = cause or f"{service.service_name} did not take it"
        raise SendError(cause, status=status, permanent=is_final, may_have_arrived=status is None)


def _body(message: Message, most: int) -> str:
    facts = message.facts_within(max(200, min(1500, most // 4)))
    lines = "\n".join(f"{name}: {value}" for name, value in facts + message.links)
    # Some services count the title too.
    return f"{cut_middle(message.text, max(100, most - len(lines) - 300))}\n{lines}".strip()


def _disarmed(text: str) -> str:
    return re.sub(r"(<(?=[!@])|@(?=everyone|here|channel|all\b|room\b))", "\\1\u200b", text)
