from pathlib import Path
from typing import Any

from django.core.management.base import CommandParser

from notifier.management.base import TocsinCommand
from notifier.operations.backups import back_up


class Command(TocsinCommand):
    help = "Writes a consistent copy of the database, also while Tocsin runs."
    # A copy made before an upgrade must be of the old version.
    migrates = False

    def add_arguments(self, parser: CommandParser) -> None:
        parser.add_argument("file", type=Path)

    def handle(self, *args: Any, file: Path, **options: Any) -> None:
        back_up(file)
        self.stdout.write(
            f"Wrote {file}. Its secrets open only with the secret key: keep that too."
        )
