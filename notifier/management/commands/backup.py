from pathlib import Path
from typing import Any

from django.core.management.base import CommandParser

from notifier.management.base import TocsinCommand
from notifier.operations import installation
from notifier.operations.backups import back_up


class Command(TocsinCommand):
    help = "Writes a consistent copy of the database, also while Tocsin runs."

    def add_arguments(self, parser: CommandParser) -> None:
        parser.add_argument("file", type=Path)
        parser.add_argument(
            "--force",
            action="store_true",
            help="even of an empty installation, over another's backup, or with a newer pg_dump",
        )

    def prepare(self) -> None:
        """It does not migrate: a copy made before an upgrade must be of the old version."""
        installation.require()

    def handle(self, *args: Any, file: Path, force: bool, **options: Any) -> None:
        back_up(file, force=force)
        self.stdout.write(f"Wrote {file}, a checked copy of {installation.place()}.")
        self.stdout.write("Its secrets open only with the secret key: keep that too.")
