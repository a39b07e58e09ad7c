"""Stands in for every provider, on loopback, and shows what it was sent."""

import json
import threading
from collections import deque
from datetime import UTC, datetime
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer

from django.template.loader import render_to_string


class Receivers(ThreadingHTTPServer):
    def __init__(self) -> None:
        super().__init__(("127.0.0.1", 0), _Handler)
        self.url = f"http://127.0.0.1:{self.server_port}"
        self.messages: deque[dict[str, object]] = deque(maxlen=100)
        threading.Thread(target=self.serve_forever, name="receivers", daemon=True).start()


class _Handler(BaseHTTPRequestHandler):
    server: Receivers

    def do_GET(self) -> None:
        page = render_to_string("demo/receivers.html", {"received": list(self.server.messages)})
        self._answer(200, page, "text/html; charset=utf-8")

    def do_POST(self) -> None:
        text = self.rfile.read(int(self.headers.get("Content-Length", 0))).decode(errors="replace")
        if self.path == "/gone":
            self._answer(404, "this hook was deleted", "text/plain")
            return
        try:
            body = json.loads(text)
            said = body.get("text") or body.get("title") or body.get("event_action")
            text = json.dumps(body, indent=2, ensure_ascii=False)
        except (ValueError, AttributeError):
            said = text
        message = {
            "at": datetime.now(UTC),
            "to": self.path.split("/")[1],
            "said": said,
            "body": text,
        }
        self.server.messages.appendleft(message)
        ts = f"{datetime.now(UTC).timestamp()}"
        self._answer(200, json.dumps({"ok": True, "channel": "C0DEMO0000", "ts": ts}))

    do_PUT = do_PATCH = do_POST

    def _answer(self, status: int, text: str, content_type: str = "application/json") -> None:
        self.send_response(status)
        self.send_header("Content-Type", content_type)
        self.send_header("Content-Length", str(len(text.encode())))
        self.end_headers()
        self.wfile.write(text.encode())

    def log_message(self, format: str, *args: object) -> None:
        """Its page is its log."""
