import re
import socket
from contextlib import suppress
from typing import Annotated, Literal, Self

from aiosmtplib import SMTP, SMTPException, SMTPResponseException, SMTPTimeoutError
from pydantic import BeforeValidator, Field, model_validator

from notifier.transports.base import SECRET, Pace, Required, Transport, checked
from notifier.transports.mail_format import compose, parse_address
from notifier.transports.message import MAY_HAVE_ARRIVED, Message
from notifier.transports.network import Network, connection_error, tls_context
from notifier.transports.results import Receipt, SendError
from notifier.validation.errors import Invalid
from notifier.validation.schema import OneOrMany, synonyms

GREETING_SECONDS = 10.0
_PORTS = {"starttls": 587, "implicit": 465, "none": 25}


def _check_host(host: str) -> None:
    if not re.fullmatch(r"([\w-]{1,63}\.)*[\w-]{1,63}\.?|[0-9a-fA-F]*:[0-9a-fA-F]*:[\w:.]*", host):
        raise ValueError("must be a host name or an address, with no scheme and no port")


Address = Annotated[str, checked(parse_address), Required]


class Email(Transport):
    type = "email"
    label = "Email"
    icon = "mail"
    target_setting = "to"
    address_settings = ("host", "port", "tls")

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
    to: Annotated[list[Address], OneOrMany, Required] = Field(
        title="To", description="One address per line."
    )
    subject: Annotated[str, checked()] = Field(
        "", title="Subject", description="May hold {{severity}}, {{type}}, {{title}} and {{task}}."
    )

    @model_validator(mode="after")
    def _login_is_whole_and_encrypted(self) -> Self:
        if bool(self.username) != bool(self.password):
            missing = "password" if self.username else "username"
            raise Invalid.at(missing, message="give both `username` and `password`, or neither")
        if self.password and self.tls == "none":
            raise Invalid.at("tls", message="a password is never sent without TLS: use `starttls`")
        return self

    @classmethod
    def check_target(cls, target: str) -> None:
        parse_address(target)

    def pace(self, target: str) -> Pace:
        return Pace(parallel=4)

    async def send(self, message: Message, network: Network) -> Receipt:
        tls = self.tls or ("implicit" if self.port == 465 else "starttls")
        smtp = SMTP(
            sock=await network.connect(self.host, self.port or _PORTS[tls]),
            hostname=self.host,
            local_hostname=socket.gethostname(),
            use_tls=tls == "implicit",
            start_tls=False,
            tls_context=tls_context(),
            timeout=GREETING_SECONDS,
        )
        try:
            await self._open(smtp, starttls=tls == "starttls")
            return await self._hand_over(smtp, message)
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

    async def _open(self, smtp: SMTP, *, starttls: bool) -> None:
        try:
            await smtp.connect()
        except SMTPTimeoutError:
            hint = "" if smtp.use_tls else "; if this port expects TLS at once, use `implicit`"
            raise SendError(f"the server sent no greeting{hint}") from None
        # From here the attempt's own deadline is the only one: servers scan a mail before
        # they confirm it, and giving up on that would send it twice.
        smtp.timeout = None
        if starttls:
            await smtp.ehlo()
            if not smtp.supports_extension("starttls"):
                raise SendError("the server does not offer STARTTLS: check `tls`", permanent=True)
            await smtp.starttls()
        if self.username:
            await smtp.login(self.username, self.password)

    async def _hand_over(self, smtp: SMTP, message: Message) -> Receipt:
        """Each recipient gets one copy, however many attempts the others take."""
        has_it: list[str] = message.progress.setdefault("accepted", [])
        refused: dict[str, str] = message.progress.setdefault("refused", {})
        accepted, deferred = [], {}
        await smtp.mail(parse_address(self.sender).addr_spec)
        for recipient in dict.fromkeys(parse_address(each).addr_spec for each in self.to):
            if recipient in has_it or recipient in refused:
                continue
            try:
                await smtp.rcpt(recipient)
                accepted.append(recipient)
            except SMTPResponseException as error:
                if error.code >= 500:
                    refused[recipient] = str(error.code)
                deferred[recipient] = error
        answer = ""
        if accepted:
            mail = compose(message, self.sender, self.to, self.subject)
            answer = (await smtp.data(mail.as_bytes())).message
            has_it += accepted
            message.progress[MAY_HAVE_ARRIVED] = True
        with suppress(SMTPException, OSError):
            await smtp.quit(timeout=1)

        if not (deferred or refused):
            return Receipt(250, answer)
        reasons = refused | {who: f"{e.code} {e.message}" for who, e in deferred.items()}
        causes = [f"{who}: SMTP {reason}" for who, reason in reasons.items()]
        causes += [f"delivered to {', '.join(has_it)}"] if has_it else []
        passing = [error.code for error in deferred.values() if error.code < 500]
        status = passing[0] if passing else int(next(iter(refused.values())))
        if not passing:
            # If a person retries it, they have fixed those mailboxes.
            refused.clear()
        raise SendError("; ".join(causes), status=status, permanent=not passing)
