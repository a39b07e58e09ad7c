from typing import Any

from django.core.management.base import BaseCommand, CommandError

from notifier.database import backend
from notifier.validation.errors import Invalid


class TocsinCommand(BaseCommand):
    """Works on a new installation too, and reports bad input with no traceback."""

    # They load every page's code, which a command has no use for.
    requires_system_checks: list[str] = []
    suppressed_base_arguments = {
        *("--version", "--verbosity", "--settings", "--pythonpath", "--traceback"),
        *("--no-color", "--force-color"),
    }
    migrates = True

    def execute(self, *args: Any, **options: Any) -> str | None:
        if self.migrates:
            backend.migrate()
        try:
            return super().execute(*args, **options)
        except Invalid as invalid:
            for error in invalid.errors:
                self.stderr.write(str(error))
            count = len(invalid.errors)
            raise CommandError(f"{count} error{'s' * (count > 1)}; nothing was changed") from None
