import asyncio
import re
from collections.abc import Iterator
from dataclasses import replace
from email.message import EmailMessage
from typing import Annotated, Literal, Self
from urllib.parse import urlsplit

from aiosmtplib import (
    SMTP,
    SMTPAuthenticationError,
    SMTPException,
    SMTPResponseException,
    SMTPTimeoutError,
)
from pydantic import (
    AfterValidator,
    BeforeValidator,
    Field,
    ValidationInfo,
    field_validator,
    model_validator,
)

from notifier.templating.dialect import TEMPLATE
from notifier.transports import oauth
from notifier.transports.base import (
    RARE,
    SECRET,
    ApiUrl,
    Pace,
    Required,
    Transport,
    check_token,
    checked,
)
from notifier.transports.mail_format import (
    MOST_RECIPIENTS,
    Parts,
    addresses_in,
    check_header_names,
    compose,
    parse_address,
)
from notifier.transports.message import Message
from notifier.transports.network import Network, connection_error
from notifier.transports.parts import LAYOUT, LongPart, Part, Text, steering
from notifier.transports.redact import redact
from notifier.transports.results import Receipt, SendError
from notifier.transports.smtp import STEP_SECONDS, hand_over, own_name, speaks_tls
from notifier.validation.errors import InputError, Invalid
from notifier.validation.schema import OneOrMany, synonyms

# With no greeting after this long, the port may be waiting for TLS.
GREETING_SECONDS = 10.0
_PORTS = {"starttls": 587, "implicit": 465, "none": 25}


def _check_helo(name: str) -> None:
    if not re.fullmatch(r"[\w.-]{1,253}|\[[\w.:]{1,50}\]", name, re.ASCII):
        raise ValueError("must be a name such as `tocsin.example.com`, or `[192.0.2.1]`")


def _check_host(host: str) -> None:
    if not re.fullmatch(r"([\w-]{1,63}\.)*[\w-]{1,63}\.?|[0-9a-fA-F]*:[0-9a-fA-F]*:[\w:.]*", host):
        raise ValueError("must be a host name or an address, with no scheme and no port")


Address = Annotated[str, checked(parse_address), Required]


class Email(Transport):
    type = "email"
    label = "Email"
    icon = "mail"
    target_setting = "to"
    target_template = "to_template"
    address_label = "Mail address"
    address_settings = ("host", "port", "tls", "tls_verify", "token_url", "tenant_id")
    patience = 60

    host: Annotated[str, checked(_check_host), Required] = Field(title="SMTP host")
    port: int | None = Field(
        None, ge=1, le=65535, title="Port", description="By default 587, 465 or 25, as TLS has it."
    )
    tls: Annotated[
        Literal["starttls", "implicit", "none"] | None, BeforeValidator(synonyms(off="none"))
    ] = Field(None, title="TLS", description="By default implicit on port 465, else starttls.")
    username: Annotated[str, checked()] = Field("", title="User name")
    password: Annotated[str, SECRET, checked(strip=False)] = Field("", title="Password")
    sender: Address = Field(alias="from", title="From")
    to_template: Part = Field(
        "", title="To, chosen by a template", description="If it gives no address, those above."
    )
    to: Annotated[list[Address], OneOrMany] = Field(
        [], title="To", description="One address per line.", validate_default=True
    )
    subject: Annotated[str, checked()] = Field(
        "", title="Subject", description="May hold {{severity}}, {{type}}, {{title}} and {{task}}."
    )
    helo: Annotated[str, RARE, checked(_check_helo)] = Field(
        "",
        title="EHLO name",
        description="By default this host's name or, with no dot in it, its address.",
    )
    allow_plain_login: Annotated[bool, RARE] = Field(False, title="Allow a login without TLS")
    tenant_id: Annotated[str, RARE, checked(check_token)] = Field(
        "",
        title="Microsoft 365 tenant id",
        description="With the next two, in place of a password.",
    )
    client_id: Annotated[str, RARE, checked()] = Field("", title="OAuth client id")
    client_secret: Annotated[str, SECRET, RARE, checked()] = Field("", title="OAuth client secret")
    token_url: Annotated[ApiUrl, RARE] = Field(
        "", title="OAuth token URL", description="In place of the tenant id, for another provider."
    )
    scope: Annotated[str, RARE, checked()] = Field(
        "", title="OAuth scope", description="By default Microsoft 365's."
    )
    from_template: Part = Field("", title="From, chosen by a template")
    subject_template: Part = Field("", title="Subject, as a whole template")
    text: LongPart = Field("", title="Text", description="Without HTML, it is the whole mail.")
    html: LongPart = Field("", title="HTML")
    headers: Annotated[dict[str, Text], TEMPLATE, LAYOUT, AfterValidator(check_header_names)] = (
        Field({}, title="Headers", description='One per line, as Reply-To = "…".')
    )

    @field_validator("to")
    @classmethod
    def _somebody(cls, to: list[str], info: ValidationInfo) -> list[str]:
        if not (to or info.data.get("to_template")):
            raise ValueError("is required: add `to`")
        return to

    @model_validator(mode="after")
    def _login_is_whole_and_encrypted(self) -> Self:
        if self.client_id or self.client_secret or self.tenant_id or self.token_url:
            self._check_oauth()
        elif bool(self.username) != bool(self.password):
            missing = "password" if self.username else "username"
            raise Invalid.at(missing, message="give both `username` and `password`, or neither")
        if (self.password or self.client_id) and self.tls == "none" and not self.allow_plain_login:
            advice = "use `starttls` or, if the relay has none, set `allow_plain_login = true`"
            raise Invalid.at("tls", message=f"a password is not sent without TLS: {advice}")
        return self

    def _check_oauth(self) -> None:
        given = {"client_id": self.client_id, "client_secret": self.client_secret}
        given["tenant_id"] = self.tenant_id or self.token_url
        if missing := next((name for name, value in given.items() if not value), None):
            message = "OAuth takes `client_id`, `client_secret`, and `tenant_id` or `token_url`"
            raise Invalid.at(missing, message=f"is required: {message}")
        if self.password:
            raise Invalid.at("password", message="is not used with OAuth: remove it")

    def warnings(self) -> Iterator[InputError]:
        yield from super().warnings()
        if self.allow_plain_login:
            yield InputError(
                ("allow_plain_login",), "without TLS, anyone on the way can read the login"
            )
        if urlsplit(self.token_url).scheme == "http":
            yield InputError(("token_url",), "without https, anyone on the way can read the secret")

    @classmethod
    def check_target(cls, target: str) -> None:
        parse_address(target)

    def addressed_to(self, address: str) -> Self:
        """A header that names other readers would not be true."""
        headers = {
            name: it for name, it in self.headers.items() if name.lower() not in ("to", "cc")
        }
        return self.aimed_at(address).model_copy(update={"headers": headers}) if address else self

    def pace(self, target: str) -> Pace:
        return Pace(parallel=4)

    def blames_an_ornament(self, error: SendError) -> bool:
        """A spam filter may refuse a mail for where it links to."""
        return error.permanent and bool(re.search(r"SMTP 55.*\b(URL|URI|S?URI?BL)", str(error)))

    @property
    def credentials(self) -> oauth.Credentials:
        url = self.token_url or oauth.MICROSOFT_TOKEN_URL.format(tenant=self.tenant_id)
        scope = self.scope or oauth.MICROSOFT_SCOPE
        return oauth.Credentials(url, self.client_id, self.client_secret, scope)

    async def send(self, message: Message, network: Network) -> Receipt:
        tls = self.tls or ("implicit" if self.port == 465 else "starttls")
        context = network.egress.tls_context()
        mail, sender, recipients = self._write(message)
        port = self.port or _PORTS[tls]
        link = await network.connect(self.host, port)
        smtp = SMTP(
            sock=link,
            hostname=self.host,
            local_hostname=self.helo or own_name(link),
            use_tls=tls == "implicit",
            start_tls=False,
            tls_context=context,
            timeout=STEP_SECONDS,
        )
        try:
            await self._await_greeting(smtp, port, network)
            if tls == "starttls":
                await _start_tls(smtp)
            await self._log_in(smtp, network)
            return await hand_over(smtp, message, mail, sender, recipients)
        except SMTPResponseException as error:
            cause = f"SMTP {error.code}: {error.message}"
            raise SendError(cause, status=error.code, permanent=error.code >= 500) from None
        except SMTPTimeoutError:
            raise SendError("the server stopped answering") from None
        except OSError as error:
            raise connection_error(error) from None
        except SMTPException as error:
            raise SendError(error.message, permanent=True) from None
        finally:
            smtp.close()

    def _write(self, message: Message) -> tuple[EmailMessage, str, list[str]]:
        """With the envelope's sender and recipients."""
        to = addresses_in(steering(message, self.to_template))[:MOST_RECIPIENTS]
        if not (to := to or list(map(parse_address, self.to))):
            cause = "`to_template` gave no address: give a `to` for such messages"
            raise SendError(cause, permanent=True)
        authors = addresses_in(steering(message, self.from_template))
        author = authors[0] if authors else parse_address(self.sender)
        parts = Parts(
            subject=message.part(self.subject_template),
            headers={name: message.part(source) for name, source in self.headers.items()},
        )
        if message.is_bare:
            message = replace(message, own_text=re.sub(r"https?://\S+", "[link]", message.text))
        else:
            html = message.part(self.html, is_html=True)
            parts = parts._replace(text=message.part(self.text), html=html)
        mail = compose(message, author, to, self.subject, parts)
        return mail, author.addr_spec, list(dict.fromkeys(each.addr_spec for each in to))

    @property
    def _mailbox(self) -> str:
        return parse_address(self.sender).addr_spec

    async def _await_greeting(self, smtp: SMTP, port: int, network: Network) -> None:
        greeting = asyncio.ensure_future(smtp.connect())
        try:
            done, _ = await asyncio.wait([greeting], timeout=GREETING_SECONDS)
            if not (done or smtp.use_tls) and await speaks_tls(self.host, port, network):
                raise SendError("this port expects TLS at once: use `implicit`")
            await greeting
        except SMTPTimeoutError:
            raise SendError("the server sent no greeting") from None
        finally:
            greeting.cancel()

    async def _log_in(self, smtp: SMTP, network: Network) -> None:
        if self.password:
            await smtp.login(self.username, self.password)
        if not self.client_id:
            return
        kept = oauth.kept_token(self.credentials)
        token = kept or await oauth.new_token(self.credentials, network)
        try:
            await smtp.auth_xoauth2(self.username or self._mailbox, token)
        except SMTPAuthenticationError as error:
            oauth.forget_token(self.credentials)
            cause = f"SMTP {error.code}: {redact(error.message, [token])}"
            # One that was kept may have been revoked, and the next attempt gets another.
            is_final = error.code >= 500 and not kept
            raise SendError(cause, status=error.code, permanent=is_final) from None


async def _start_tls(smtp: SMTP) -> None:
    await smtp.ehlo()
    if not smtp.supports_extension("starttls"):
        advice = 'for a relay with no TLS, set `tls = "none"`'
        raise SendError(f"the server does not offer STARTTLS: {advice}", permanent=True)
    await smtp.starttls()
