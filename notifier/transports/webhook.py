import binascii
import hmac
import re
from base64 import b64decode, b64encode
from dataclasses import replace
from typing import Annotated, Literal

from pydantic import AfterValidator, BeforeValidator, Field

from notifier.engine.words import quoted
from notifier.transports.base import RARE, SECRET, Pace, Required, Transport, check_url, checked
from notifier.transports.bodies import body_of
from notifier.transports.message import Message
from notifier.transports.network import Network, encode_json
from notifier.transports.results import Receipt, SendError
from notifier.validation.schema import AnyCase, NumberAsText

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


class Webhook(Transport):
    type = "webhook"
    label = "Webhook"
    icon = "webhook"
    address_settings = ("url",)
    folds_storms = False
    patience = 1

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
    format: Annotated[Literal["tocsin", "pilot", "ark", "runwisp", "alertmanager"], AnyCase] = (
        Field("tocsin", title="Body format")
    )
    max_alerts: Annotated[int, RARE] = Field(
        0,
        ge=0,
        title="Most alerts in a body",
        description="For the format `alertmanager`. The rest are only counted. Empty sends all.",
    )

    def pace(self, target: str) -> Pace:
        return Pace(parallel=16)

    def with_template(self, message: Message, source: str) -> Message:
        return replace(message, custom=message.render(source, room=None))

    def blames_an_ornament(self, error: SendError) -> bool:
        return False

    async def send(self, message: Message, network: Network) -> Receipt:
        note = {"template_error": message.template_fault} if message.template_fault else {}
        body = message.custom.encode()
        body = body or encode_json(body_of(message, self.format, self.max_alerts) | note)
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
