import binascii
import hmac
import re
from base64 import b64decode, b64encode
from typing import Annotated, Any, Literal

from pydantic import AfterValidator, BeforeValidator, Field

from notifier.engine.words import quoted
from notifier.schema import AnyCase, NumberAsText
from notifier.transports.base import SECRET, Pace, Required, Transport, check_url, checked
from notifier.transports.message import Message
from notifier.transports.network import Network, encode_json
from notifier.transports.pilot import pilot_alert
from notifier.transports.results import Receipt

_SET_BY_HTTP = {"content-length", "transfer-encoding", "connection", "upgrade"}


def _check_header_names(headers: dict[str, str]) -> dict[str, str]:
    for name in headers:
        if not re.fullmatch(r"[\w!#$%&'*+.^`|~-]+", name, re.ASCII):
            raise ValueError("a header's name is letters, digits and hyphens, as in `X-Source`")
        if name.lower() in _SET_BY_HTTP:
            raise ValueError(f"{quoted(name)} is set by HTTP itself: remove it")
    return headers


def _check_header_value(value: str) -> None:
    if not (value.isascii() and value.isprintable()):
        raise ValueError("a header's value is one line of plain ASCII")


def _signing_key(secret: str) -> bytes:
    if not secret.startswith("whsec_"):
        return secret.encode()
    try:
        encoded = secret.removeprefix("whsec_").rstrip("=")
        return b64decode(encoded + "=" * (-len(encoded) % 4), validate=True)
    except (binascii.Error, ValueError):
        raise ValueError("what follows `whsec_` must be base64: copy it again") from None


def _upper(value: object) -> object:
    return value.strip().upper() if isinstance(value, str) else value


def _tocsin_body(message: Message) -> dict[str, Any]:
    event = message.event
    return {
        "id": message.event_id,
        "kind": event.kind,
        "task": event.task,
        "severity": event.severity,
        "status": event.status,
        "title": event.title,
        "message": event.message,
        "labels": event.labels,
        "data": event.data,
        "url": event.url,
        "run": event.run,
        "occurred_at": event.occurred_at.isoformat().replace("+00:00", "Z"),
        "key": event.key,
        "idempotency_key": event.idempotency_key,
        "link": message.link,
    }


_BODIES = {"tocsin": _tocsin_body, "pilot": pilot_alert}


class Webhook(Transport):
    type = "webhook"
    label = "Webhook"
    icon = "webhook"
    address_settings = ("url",)

    url: Annotated[str, SECRET, checked(check_url), Required] = Field(title="URL")
    method: Annotated[Literal["POST", "PUT", "PATCH", "GET"], BeforeValidator(_upper)] = Field(
        "POST", title="Method"
    )
    headers: Annotated[
        dict[str, Annotated[str, NumberAsText, checked(_check_header_value)]],
        SECRET,
        AfterValidator(_check_header_names),
    ] = Field({}, title="Headers", description="One per line, as Name: value.")
    secret: Annotated[str, SECRET, checked(_signing_key, strip=False)] = Field(
        "", title="Signing secret", description="If given, each request is signed with it."
    )
    format: Annotated[Literal["tocsin", "pilot"], AnyCase] = Field("tocsin", title="Body format")

    def pace(self, target: str) -> Pace:
        return Pace(parallel=16)

    async def send(self, message: Message, network: Network) -> Receipt:
        body = encode_json(_BODIES[self.format](message))
        headers = {**self.headers, "webhook-id": message.id}
        if self.secret:
            timestamp = str(int(message.now.timestamp()))
            signed = f"{message.id}.{timestamp}.".encode() + body
            standard = hmac.digest(_signing_key(self.secret), signed, "sha256")
            plain = hmac.digest(self.secret.encode(), body, "sha256")
            headers |= {
                "X-Signature-256": f"sha256={plain.hex()}",
                "webhook-timestamp": timestamp,
                "webhook-signature": f"v1,{b64encode(standard).decode()}",
            }
        return (await network.request(self.url, body, headers, self.method)).receipt()
