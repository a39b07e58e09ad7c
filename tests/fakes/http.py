"""A provider on a real socket. Subclasses refuse what the real service refuses."""

import json
import socket
import threading
import time
from collections import deque
from contextlib import suppress
from dataclasses import dataclass
from email.message import Message
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer

HANG, DROP = "hang", "drop"


@dataclass
class Request:
    method: str
    path: str
    headers: Message
    body: bytes
    at: float
    # Tells one connection from another.
    client_port: int = 0

    @property
    def json(self):
        return json.loads(self.body)


class Stalling(bytes):
    """The start of a reply whose rest never comes."""


class Refusal(Exception):
    """Raised with the reply: status, body and, optionally, headers."""


def require(condition, *reply):
    if not condition:
        raise Refusal(*reply)


class _Server(ThreadingHTTPServer):
    request_queue_size = 256
    _is_serving = True

    def serve(self):
        """Sleeps until a client comes, whereas `serve_forever` polls for its end."""
        while self._is_serving:
            self.handle_request()

    def stop_serving(self):
        if self._is_serving:
            self._is_serving = False
            socket.create_connection(self.server_address).close()

    def handle_error(self, request, address):
        """A client that is killed in the middle of a request is part of some tests."""


class Receiver:
    """Takes anything. `script` holds replies to give first; `always` one to give for good.

    A reply that is bytes is written as it is.
    """

    # At most this many in any span of this many seconds, per `rate_key`.
    rate = None

    def __init__(self, port=0, tls=None):
        self.requests, self.accepted, self.refused = [], [], []
        self.script, self.always, self.delay = deque(), None, 0
        self.released = threading.Event()
        self._times = {}
        self._server = _Server(("127.0.0.1", port), self._handler())
        if tls:
            self._server.socket = tls.wrap_socket(self._server.socket, server_side=True)
        self.port = self._server.server_port
        self.url = f"http{'s' if tls else ''}://127.0.0.1:{self.port}"

    def __enter__(self):
        self._thread = threading.Thread(target=self._server.serve, daemon=True)
        self._thread.start()
        return self

    def __exit__(self, *_):
        self.released.set()
        self._server.stop_serving()
        self._thread.join()
        self._server.server_close()

    @property
    def bodies(self):
        return [request.json for request in self.accepted]

    def take(self, request):
        return 200, "ok"

    def rate_key(self, request):
        return request.path

    def text_of(self, request):
        """What a person would read."""
        return "\n".join(strings_in(request.json))

    def _reply(self, request):
        self.requests.append(request)
        if canned := self.script.popleft() if self.script else self.always:
            reply = canned(request) if callable(canned) else canned
            if reply:
                return reply
        try:
            self._keep_rate(request)
            reply = self.take(request)
        except Refusal as refusal:
            self.refused.append(refusal.args)
            return refusal.args
        self.accepted.append(request)
        if self.delay:
            self.released.wait(self.delay)
        return reply

    def _keep_rate(self, request):
        if self.rate:
            most, span = self.rate
            times = self._times.setdefault(self.rate_key(request), deque(maxlen=most))
            is_free = len(times) < most or request.at - times[0] >= span
            require(is_free, 429, {"ok": False, "error": "rate_limited"}, {"Retry-After": "1"})
            times.append(request.at)

    def _handler(self):
        fake = self

        class Handler(BaseHTTPRequestHandler):
            protocol_version = "HTTP/1.1"
            disable_nagle_algorithm = True
            wbufsize = -1

            def answer(self):
                size = int(self.headers.get("Content-Length", 0))
                if len(body := self.rfile.read(size)) < size:
                    return
                port = self.client_address[1]
                reply = fake._reply(
                    Request(self.command, self.path, self.headers, body, time.time(), port)
                )
                if reply in (HANG, DROP):
                    fake.released.wait(None if reply == HANG else 0)
                    self.close_connection = True
                    return
                if isinstance(reply, bytes):
                    self.wfile.write(reply)
                    self.wfile.flush()
                    fake.released.wait(None if isinstance(reply, Stalling) else 0)
                    self.close_connection = True
                    return
                status, text, *headers = reply
                content = (text if isinstance(text, str) else json.dumps(text)).encode()
                with suppress(OSError):
                    self.send_response(status)
                    for name, value in {"Content-Length": len(content), **dict(*headers)}.items():
                        self.send_header(name, value)
                    self.end_headers()
                    self.wfile.write(content)

            do_POST = do_PUT = do_PATCH = do_GET = answer

            def log_message(self, *_):
                pass

        return Handler


def strings_in(value):
    if isinstance(value, dict | list):
        for each in value.values() if isinstance(value, dict) else value:
            yield from strings_in(each)
    elif isinstance(value, str):
        yield value
