from pathlib import Path
from typing import Any

from django.core.management.base import CommandParser

from notifier.engine.words import listed
from notifier.management.base import TocsinCommand
from notifier.operations import installation
from notifier.operations.backups import restore


class Command(TocsinCommand):
    help = "Puts a backup into an installation that holds nothing yet."

    def add_arguments(self, parser: CommandParser) -> None:
        parser.add_argument("file", type=Path)

    def prepare(self) -> None:
        """The tables come from the backup."""

    def handle(self, *args: Any, file: Path, **options: Any) -> None:
        restore(file)
        self.stdout.write(f"Restored {file} into {installation.place()}.")
        if names := installation.unreadable():
            where = f"put it in {installation.key_file()} or in TOCSIN_SECRET_KEY"
            self.notice(f"The secrets of {listed(names)} need the old secret key: {where}.")
