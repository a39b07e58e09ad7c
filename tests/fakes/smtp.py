import asyncio
import email
import email.policy
import re
from base64 import b64decode
from collections import deque
from typing import NamedTuple

from aiosmtpd.controller import Controller
from aiosmtpd.smtp import SMTP, AuthResult

from tests.fakes.http import DROP, HANG
from tests.installation import free_port


class Mail(NamedTuple):
    to: list
    message: email.message.EmailMessage
    raw: bytes


class Mailbox:
    """aiosmtpd, which refuses over-long lines, behind TLS and a login."""

    def __init__(self, tls, password, mode="starttls"):
        self.accepted, self.refused, self.script, self.always = [], [], deque(), None
        self.recipients, self.port = {}, free_port()
        # Seconds before its greeting, and before it confirms a mail.
        self.pause = self.delay = 0
        self.instead_of_354 = None
        self.names, self.tokens, fake = [], set(), self

        def log_in(server, session, envelope, mechanism, data):
            return AuthResult(success=data.password.decode() == password, handled=False)

        class Session(SMTP):
            async def _handle_client(self):
                await asyncio.sleep(fake.pause)
                await super()._handle_client()

            async def smtp_DATA(self, argument):
                if not fake.instead_of_354:
                    await super().smtp_DATA(argument)
                elif fake.instead_of_354 == DROP:
                    self.transport.abort()
                else:
                    await self.push(fake.instead_of_354)

        class Server(Controller):
            def factory(self):
                return Session(self.handler, **self.SMTP_kwargs)

        options = {
            "starttls": {"tls_context": tls, "require_starttls": True, "auth_required": True},
            "implicit": {"ssl_context": tls, "auth_require_tls": False},
            "none": {"auth_require_tls": False},
        }[mode]
        self._controller = Server(self, "127.0.0.1", self.port, authenticator=log_in, **options)

    def __enter__(self):
        self._controller.start()
        return self

    def __exit__(self, *_):
        if self._controller.server:
            self._controller.stop()

    def text_of(self, mail):
        return mail.message.get_body(["plain"]).get_content().replace("\r\n", "\n")

    async def auth_XOAUTH2(self, server, arguments):
        found = re.fullmatch(b"user=(.+)\1auth=Bearer (.+)\1\1", b64decode(arguments[1]))
        is_known = bool(found) and (found[1].decode(), found[2].decode()) in self.tokens
        return AuthResult(success=is_known, handled=False)

    async def handle_MAIL(self, server, session, envelope, address, options):
        self.names.append(session.host_name)
        if not re.fullmatch(r"\[.+\]|.+\..+", session.host_name):
            return "504 Helo command rejected: need fully-qualified hostname"
        envelope.mail_from = address
        return "250 OK"

    async def handle_RCPT(self, server, session, envelope, address, options):
        if address in self.recipients:
            return self.recipients[address]
        envelope.rcpt_tos.append(address)
        return "250 OK"

    async def handle_DATA(self, server, session, envelope):
        if canned := self.script.popleft() if self.script else self.always:
            if canned == HANG:
                await asyncio.Event().wait()
            if canned == DROP:
                server.transport.abort()
            return canned
        message = email.message_from_bytes(envelope.content, policy=email.policy.default)
        if "//listed.example" in message.get_body(["plain", "html"]).get_content():
            return "554 Rejected: a URL is listed in URIBL"
        self.accepted.append(Mail(envelope.rcpt_tos, message, envelope.content))
        await asyncio.sleep(self.delay)
        return "250 queued"
