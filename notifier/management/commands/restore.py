from pathlib import Path
from typing import Any

from django.core.management.base import CommandParser

from notifier.management.base import TocsinCommand
from notifier.operations.backups import restore
from notifier.operations.rotation import unreadable


class Command(TocsinCommand):
    help = "Puts a backup into an installation that holds nothing yet."
    migrates = False

    def add_arguments(self, parser: CommandParser) -> None:
        parser.add_argument("file", type=Path)

    def handle(self, *args: Any, file: Path, **options: Any) -> None:
        restore(file)
        self.stdout.write(f"Restored {file}.")
        if names := unreadable():
            self.stderr.write(
                f"The secrets of {', '.join(names)} need the old secret key: put it back."
            )
