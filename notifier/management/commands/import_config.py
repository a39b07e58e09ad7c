from typing import Any

from django.core.management.base import CommandParser

from notifier.intake.impact import import_files
from notifier.management.base import TocsinCommand
from notifier.management.files import read_all
from notifier.operations import installation
from notifier.validation.text import storable


class Command(TocsinCommand):
    help = "Merges files into the configuration: all of them, or on any error none."

    def add_arguments(self, parser: CommandParser) -> None:
        parser.add_argument("files", nargs="+", metavar="FILE", help="or - for standard input")
        parser.add_argument("--check", action="store_true", help="only say what would change")
        parser.add_argument(
            "--source", metavar="NAME", help="what these remember in place of their file's name"
        )
        parser.add_argument(
            "--replace", action="store_true", help="also remove all that came from elsewhere"
        )

    def handle(
        self, *args: Any, files: list[str], check: bool, replace: bool, **options: Any
    ) -> None:
        found = read_all(files)
        if not check:
            installation.require_key(self.notice)
        if source := storable(options["source"] or ""):
            found = [each._replace(name=source) for each in found]
        plan, impact = import_files(found, "command line", check=check, replace_all=replace)
        for change in plan.changes:
            origin = change.before.source if change.before and not change.after else ""
            self.stdout.write(f"{change}, which came from {origin}" if origin else str(change))
        for note in plan.notes:
            self.stdout.write(f"note: {note}")
        if impact:
            self.stdout.write(f"note: saving {impact}")
        for warning in plan.warnings:
            self.stdout.write(f"warning: {warning}")
        count = len(plan.changes)
        done = "would be made; nothing was saved" if check else "saved"
        self.stdout.write(f"{count} change{'s' * (count > 1)} {done}." if count else "No changes.")
