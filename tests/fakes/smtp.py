import asyncio
import email
import email.policy
from collections import deque
from typing import NamedTuple

from aiosmtpd.controller import Controller
from aiosmtpd.smtp import AuthResult

from tests.fakes.http import DROP, HANG
from tests.installation import free_port


class Mail(NamedTuple):
    to: list
    message: email.message.EmailMessage


class Mailbox:
    """aiosmtpd, which refuses over-long lines, behind TLS and a login."""

    def __init__(self, tls, password, mode="starttls"):
        self.accepted, self.refused, self.script, self.always = [], [], deque(), None
        self.recipients, self.port = {}, free_port()

        def log_in(server, session, envelope, mechanism, data):
            return AuthResult(success=data.password.decode() == password, handled=False)

        options = {
            "starttls": {"tls_context": tls, "require_starttls": True, "auth_required": True},
            "implicit": {"ssl_context": tls, "auth_require_tls": False},
            "none": {},
        }[mode]
        self._controller = Controller(self, "127.0.0.1", self.port, authenticator=log_in, **options)

    def __enter__(self):
        self._controller.start()
        return self

    def __exit__(self, *_):
        if self._controller.server:
            self._controller.stop()

    def text_of(self, mail):
        return mail.message.get_body(["plain"]).get_content().replace("\r\n", "\n")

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
        self.accepted.append(Mail(envelope.rcpt_tos, message))
        return "250 queued"
