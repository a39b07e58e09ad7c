"""Sends events to a Tocsin. It needs only the standard library, and is quick to import."""

from __future__ import annotations

import json
import os
import ssl
from collections.abc import Mapping, Sequence
from datetime import datetime
from http.client import HTTPConnection, HTTPException, HTTPSConnection
from typing import TYPE_CHECKING, Any, Literal, NamedTuple, TypedDict
from urllib.parse import urlsplit

if TYPE_CHECKING:
    # Type checkers bring this module with them. `typing` has the name only from Python 3.11.
    from typing_extensions import Unpack


class Details(TypedDict, total=False):
    task: str
    severity: Literal["info", "warning", "error", "critical"]
    title: str
    message: str
    labels: Mapping[str, str]
    data: Mapping[str, Any]
    url: str
    run: str
    occurred_at: datetime | str
    key: str
    status: Literal["firing", "resolved"]
    idempotency_key: str


class Event(Details):
    kind: str


class Receipt(NamedTuple):
    """The events are on the server's disk."""

    ids: list[int]
    warnings: list[str]


class TocsinError(Exception):
    def __init__(self, message: str, status: int | None = None) -> None:
        super().__init__(message)
        # None if no answer came.
        self.status = status

    @property
    def is_final(self) -> bool:
        """Whether the events themselves are at fault, so that sending them again cannot help."""
        return self.status in (400, 413)


class Client:
    def __init__(
        self, url: str | None = None, token: str | None = None, timeout: float = 10
    ) -> None:
        """By default, TOCSIN_URL and TOCSIN_TOKEN."""
        self.url = (url or os.environ.get("TOCSIN_URL", "")).strip().rstrip("/")
        self._token = (token or os.environ.get("TOCSIN_TOKEN", "")).strip()
        self.timeout = timeout

    def send(self, kind: str, **details: Unpack[Details]) -> Receipt:
        return self.send_all([{"kind": kind, **details}])

    def heartbeat(self, task: str, interval: str, grace: str = "5m") -> Receipt:
        return self.send("heartbeat", task=task, data={"interval": interval, "grace": grace})

    def send_all(self, events: Sequence[Event]) -> Receipt:
        """Up to 1,000, all or nothing. Raises `TocsinError`."""
        status, answer = self._post(encode(events))
        try:
            reply = json.loads(answer)
            if status == 202:
                return Receipt([each["id"] for each in reply["events"]], reply["warnings"])
            causes = (": ".join(filter(None, [it["at"], it["message"]])) for it in reply["errors"])
            raise TocsinError(f"refused with {status}: {'; '.join(causes)}", status)
        except (ValueError, KeyError, TypeError):
            raise TocsinError(f"the answer ({status}) was not Tocsin's: check TOCSIN_URL") from None

    def _post(self, body: bytes) -> tuple[int, bytes]:
        if not (self._token and self._token.isascii() and self._token.isprintable()):
            raise TocsinError("there is no usable token: set TOCSIN_TOKEN")
        try:
            url = urlsplit(self.url)
            usual_port = {"http": 80, "https": 443}[url.scheme]
            address = url.hostname or "", url.port or usual_port
            connection = (
                HTTPSConnection(*address, timeout=self.timeout, context=_tls_context())
                if url.scheme == "https"
                else HTTPConnection(*address, timeout=self.timeout)
            )
        except (KeyError, ValueError, HTTPException):
            raise TocsinError(
                "set TOCSIN_URL to an address such as http://127.0.0.1:8000"
            ) from None
        headers = {"Authorization": f"Bearer {self._token}", "Content-Type": "application/json"}
        try:
            connection.request("POST", f"{url.path}/api/v1/events", body, headers)
            response = connection.getresponse()
            return response.status, response.read()
        except (OSError, HTTPException, UnicodeError) as error:
            raise TocsinError(f"no answer from {url.hostname}: {error}") from None
        finally:
            connection.close()


def _tls_context() -> ssl.SSLContext:
    """From 3.13, Python by itself refuses the authority that `openssl req -x509` makes."""
    context = ssl.create_default_context()
    context.verify_flags &= ~ssl.VERIFY_X509_STRICT
    return context


def encode(events: Sequence[Event]) -> bytes:
    def plain(value: object) -> object:
        if isinstance(value, datetime):
            return value.astimezone().isoformat()
        return dict(value) if isinstance(value, Mapping) else str(value)

    return json.dumps(list(events), default=plain).encode()
