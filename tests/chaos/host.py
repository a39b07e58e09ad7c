"""One host: `serve` with its worker, and the providers' fakes on its own loopback."""

from contextlib import ExitStack

import httpx

from tests.fakes.http import Receiver
from tests.fakes.telegram import Telegram
from tests.installation import Installation

# Each namespace has all ports free, and the hosts share one configuration.
RECEIVER_PORT, TELEGRAM_PORT = 8001, 8002
# So that a worker always has something in flight, and keeps its lane.
ANSWER_SECONDS = 0.2


class Host(ExitStack):
    def __init__(self, name, folder, link, url, seen_as):
        """`seen_as` is the address from which PostgreSQL gets its connections."""
        super().__init__()
        self.name, self.link, self.seen_as = name, link, seen_as
        self._folder, self._url = f"{folder}/{name}", url

    def __enter__(self):
        with self.link.namespace.entered(), ExitStack() as stack:
            self.receiver = stack.enter_context(Receiver(RECEIVER_PORT))
            self.telegram = stack.enter_context(Telegram(TELEGRAM_PORT))
            self.tocsin = stack.enter_context(
                Installation(self._folder, DATABASE_URL="", TOCSIN_SECRET_KEY="of both hosts")
            )
            self.push(stack.pop_all())
        self.receiver.delay = ANSWER_SECONDS
        self.tocsin.env["DATABASE_URL"] = self._url
        self.tocsin.forks = None  # A fork would be in its parent's namespace.
        return self

    def __exit__(self, *details):
        with self.link.namespace.entered():
            return super().__exit__(*details)

    def start(self, like):
        """With that host's token, since an idempotency key counts for one token only."""
        with self.link.namespace.entered():
            self.tocsin.token = like.tocsin.token
            assert self.tocsin.api
            self.tocsin.serve()

    def ask(self, method, path, timeout=20, **options):
        """None if no answer came in time."""
        with self.link.namespace.entered():
            try:
                url = f"{self.tocsin.url}{path}"
                return self.tocsin.api.request(method, url, timeout=timeout, **options)
            except httpx.TransportError:
                return None

    def status_of(self, method, path, **options):
        reply = self.ask(method, path, **options)
        return "no answer" if reply is None else reply.status_code
