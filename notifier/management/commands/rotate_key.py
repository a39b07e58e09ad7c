from typing import Any

from django.core.management.base import CommandParser

from notifier.management.base import TocsinCommand
from notifier.operations import installation
from notifier.operations.rotation import give_up_lost_key, rotate


class Command(TocsinCommand):
    help = "Encrypts the stored secrets with a new key. See docs/deployment.md."

    def add_arguments(self, parser: CommandParser) -> None:
        parser.add_argument(
            "--lost", action="store_true", help="go on without the old key, and what it encrypted"
        )

    def prepare(self) -> None:
        installation.require()
        super().prepare()

    def handle(self, *args: Any, lost: bool, **options: Any) -> None:
        self.stdout.write(give_up_lost_key() if lost else rotate())
