import binascii
import hmac
import re
from base64 import b64decode, b64encode
from dataclasses import replace
from typing import Annotated, Literal, Self

from pydantic import AfterValidator, BeforeValidator, Field, model_validator

from notifier.engine.words import quoted
from notifier.transports import oauth
from notifier.transports.base import (
    RARE,
    SECRET,
    ApiUrl,
    Pace,
    Required,
    Transport,
    check_url,
    checked,
)
from notifier.transports.bodies import body_of
from notifier.transports.message import Message
from notifier.transports.network import Network, Reply, encode_json
from notifier.transports.redact import redact
from notifier.transports.results import Receipt, SendError
from notifier.validation.errors import Invalid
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
    address_settings = ("url", "token_url")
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
    username: Annotated[str, RARE, checked()] = Field(
        "", title="User name", description="For Basic authentication."
    )
    password: Annotated[str, SECRET, RARE, checked(strip=False)] = Field("", title="Password")
    token_url: Annotated[ApiUrl, RARE] = Field(
        "", title="OAuth token URL", description="With the next two, in place of a password."
    )
    client_id: Annotated[str, RARE, checked()] = Field("", title="OAuth client id")
    client_secret: Annotated[str, SECRET, RARE, checked()] = Field("", title="OAuth client secret")
    scope: Annotated[str, RARE, checked()] = Field("", title="OAuth scope")

    @model_validator(mode="after")
    def _one_whole_login(self) -> Self:
        if not (self.token_url or self.client_id or self.client_secret):
            return self
        if missing := next((it for it in ("token_url", "client_id") if not getattr(self, it)), ""):
            raise Invalid.at(
                missing, message="is required: OAuth takes `token_url` and `client_id`"
            )
        if self.username or self.password:
            key = "password" if self.password else "username"
            raise Invalid.at(key, message="is not used with OAuth: remove it")
        return self

    def pace(self, target: str) -> Pace:
        return Pace(parallel=16)

    def with_template(self, message: Message, source: str) -> Message:
        return replace(message, custom=message.render(source, room=None))

    def blames_an_ornament(self, error: SendError) -> bool:
        return False

    async def send(self, message: Message, network: Network) -> Receipt:
        note = {"template_error": message.template_fault} if message.template_fault else {}
        note |= {"person": message.recipient.name} if message.recipient else {}
        note |= {"ack_url": message.ack_url} if message.ack_url else {}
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
        if self.token_url:
            return await self._send_with_token(body, headers, network)
        if self.username or self.password:
            login = b64encode(f"{self.username}:{self.password}".encode()).decode()
            return (await self._request(body, headers, network, "Basic", login)).receipt()
        return (await network.request(self.url, body, headers, self.method)).receipt()

    async def _send_with_token(
        self, body: bytes, headers: dict[str, str], network: Network
    ) -> Receipt:
        client = oauth.Credentials(self.token_url, self.client_id, self.client_secret, self.scope)
        if kept := oauth.kept_token(client):
            reply = await self._request(body, headers, network, "Bearer", kept)
            # One that was kept may have been revoked.
            if reply.status != 401:
                return reply.receipt()
        token = await oauth.new_token(client, network)
        return (await self._request(body, headers, network, "Bearer", token)).receipt()

    async def _request(
        self, body: bytes, headers: dict[str, str], network: Network, scheme: str, login: str
    ) -> Reply:
        """The login is no setting as it stands, so it is taken out of the answer here."""
        others = {name: it for name, it in headers.items() if name.lower() != "authorization"}
        headers = others | {"Authorization": f"{scheme} {login}"}
        reply = await network.request(self.url, body, headers, self.method)
        return replace(reply, text=redact(reply.text, [login]))
