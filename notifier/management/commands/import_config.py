from collections.abc import Sequence
from typing import Any

from django.core.management.base import CommandError, CommandParser

from notifier.config.importing import File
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
        parser.add_argument(
            "--skip-unsupported",
            action="store_true",
            help="leave out Alertmanager's integrations that have no counterpart",
        )

    def handle(
        self, *args: Any, files: list[str], check: bool, replace: bool, **options: Any
    ) -> None:
        found = [each.under(storable(options["source"] or "")) for each in read_all(files)]
        how = {"replace_all": replace, "skip_unsupported": options["skip_unsupported"]}
        if not check:
            _refuse_secrets_under_a_stray_key(found, **how)
            installation.require_key(self.notice)
        plan, impact = import_files(found, "command line", check=check, **how)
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


def _refuse_secrets_under_a_stray_key(files: Sequence[File], **how: bool) -> None:
    """While no secret is stored, nothing else shows that this shell lacks the service's key."""
    if not installation.service_has_another_key():
        return
    plan, _ = import_files(files, "command line", check=True, **how)
    if any(change.after and change.after.sealed for change in plan.changes):
        raise CommandError(
            "Tocsin last ran with another secret key, and could not read these secrets: set "
            "TOCSIN_SECRET_KEY as the service has it, or start Tocsin with the new key first"
        )
