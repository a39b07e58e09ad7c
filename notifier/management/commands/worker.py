from argparse import SUPPRESS
from typing import Any

from django.core.management.base import CommandParser

from notifier.management.base import TocsinCommand
from notifier.worker.process import run_worker


class Command(TocsinCommand):
    help = "Sends what is queued. Any number may run. On SIGTERM it finishes what is in flight."
    is_service = True

    def add_arguments(self, parser: CommandParser) -> None:
        parser.add_argument("--supervised", action="store_true", help=SUPPRESS)

    def handle(self, *args: Any, supervised: bool, **options: Any) -> None:
        run_worker(supervised=supervised)
