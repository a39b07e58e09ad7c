"""Slack's Socket Mode, and what becomes of a tap on a button."""

import itertools
import secrets
import time
from dataclasses import dataclass, field

from tests.fakes.http import require
from tests.fakes.sockets import SocketServer

MOST_SOCKETS = 10


@dataclass
class Tap:
    at: float
    # Slack shows a warning beside the button unless this is within 3 s.
    echoed_at: float | None = None
    answered_at: float | None = None
    # What came to its `response_url`.
    responses: list = field(default_factory=list)

    @property
    def answer(self):
        return self.responses[-1]["text"] if self.responses else None


class SocketMode:
    def __init__(self, tls=None):
        self.host, self.server, self._tls = "127.0.0.1", None, tls
        self.taps, self.greeted = {}, 0
        # What goes wrong: the status for a handshake, and whether `hello` is left out.
        self.refusal, self.is_mute = None, False
        self._tickets, self._turns = set(), itertools.count()

    @property
    def links(self):
        return list(self.server.links) if self.server else []

    def new_url(self):
        self.server = self.server or SocketServer(self, self.host, self._tls)
        path = f"/link/?ticket=TICKETCANARY{secrets.token_hex(8)}&app_id=A1"
        self._tickets.add(path)
        return self.server.url + path

    def stop(self):
        if self.server:
            self.server.stop()

    def refusal_of(self, path):
        """An address opens one socket."""
        if path not in self._tickets:
            return 401
        self._tickets.remove(path)
        return self.refusal or (429 if len(self.links) >= MOST_SOCKETS else None)

    def greet(self, link):
        if not self.is_mute:
            link.send({"type": "hello", "num_connections": len(self.links)})
        self.greeted += 1

    def hear(self, value):
        if tap := self.taps.get(value.get("envelope_id")):
            tap.echoed_at = time.time()

    def disconnect(self, reason="refresh_requested"):
        for link in self.links:
            link.send({"type": "disconnect", "reason": reason})

    def deliver(self, payload, base_url):
        """To one socket only. With none open, the tap is lost."""
        id = secrets.token_hex(8)
        tap = self.taps[id] = Tap(time.time())
        payload = payload | {"response_url": f"{base_url}/actions/{id}"}
        envelope = {"type": "interactive", "envelope_id": id, "accepts_response_payload": False}
        if links := self.links:
            links[next(self._turns) % len(links)].send(envelope | {"payload": payload})
        return tap

    def respond(self, request):
        tap = self.taps.get(request.path.removeprefix("/actions/"))
        require(tap, 404, "invalid_url")
        require(request.at - tap.at < 1800, 404, "expired_url")
        require(len(tap.responses) < 5, 404, "used_url")
        require(request.json.get("text"), 400, "no_text")
        tap.answered_at = request.at
        tap.responses.append(request.json)
        return 200, {"ok": True}
