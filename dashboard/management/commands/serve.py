from typing import Any

from django.core.management.base import CommandParser

from dashboard.server.run import serve
from notifier.management.base import TocsinCommand
from notifier.operations.exiting import exit_soon


class Command(TocsinCommand):
    help = "Runs the dashboard, the API and a worker."
    is_service = True

    def add_arguments(self, parser: CommandParser) -> None:
        parser.add_argument("--host", default="127.0.0.1", help="default: %(default)s")
        parser.add_argument("--port", type=int, default=8000, help="default: %(default)s")
        parser.add_argument("--no-worker", action="store_true", help="run `worker` yourself")

    def handle(self, *args: Any, host: str, port: int, no_worker: bool, **options: Any) -> None:
        serve(host, port, not no_worker, self._say)
        exit_soon()

    def _say(self, text: str) -> None:
        self.stdout.write(text)
        self.stdout.flush()
