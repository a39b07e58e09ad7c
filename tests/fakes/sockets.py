"""A WebSocket server that can also fall silent, which a library's own server never does."""

import json
import socket
import socketserver
import threading
from contextlib import suppress

from websockets.frames import Opcode
from websockets.http11 import Request
from websockets.server import ServerProtocol


class Link(socketserver.BaseRequestHandler):
    """One client."""

    def setup(self):
        self._protocol, self._lock = ServerProtocol(), threading.RLock()
        self._is_frozen = False

    def handle(self):
        with suppress(OSError):
            while data := self.request.recv(65536):
                with self._lock:
                    if not self._is_frozen:
                        self._receive(data)

    def finish(self):
        self._leave()

    def send(self, value):
        with self._lock:
            self._protocol.send_text(json.dumps(value).encode())
            self._flush()

    def drop(self):
        self._leave()
        with suppress(OSError):
            self.request.shutdown(socket.SHUT_RDWR)

    def freeze(self):
        """As when a router forgets the connection: not even a ping or a close is answered."""
        self._is_frozen = True
        self._leave()

    def _leave(self):
        with suppress(ValueError):
            self.server.links.remove(self)

    def _receive(self, data):
        self._protocol.receive_data(data)
        for event in self._protocol.events_received():
            if isinstance(event, Request):
                self._open(event)
            elif event.opcode is Opcode.TEXT:
                self.server.owner.hear(json.loads(bytes(event.data)))
        self._flush()

    def _open(self, request):
        if status := self.server.owner.refusal_of(request.path):
            self._protocol.send_response(self._protocol.reject(status, "refused"))
            return
        self._protocol.send_response(self._protocol.accept(request))
        self.server.links.append(self)
        self.server.owner.greet(self)

    def _flush(self):
        for data in self._protocol.data_to_send():
            self.request.sendall(data) if data else self.drop()


class SocketServer(socketserver.ThreadingTCPServer):
    """Its owner has `refusal_of(path)`, `greet(link)` and `hear(value)`."""

    daemon_threads = True

    def __init__(self, owner, host, tls=None):
        super().__init__((host, 0), Link)
        self.owner, self.links, self.port = owner, [], self.server_address[1]
        if tls:
            self.socket = tls.wrap_socket(self.socket, server_side=True)
        self.url = f"ws{'s' if tls else ''}://{host}:{self.port}"
        threading.Thread(target=self.serve_forever, args=[0.02], daemon=True).start()

    def stop(self):
        self.shutdown()
        for link in list(self.links):
            link.drop()
        self.server_close()
