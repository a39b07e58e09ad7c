from typing import Any

from django.core.management.base import BaseCommand, CommandError

from notifier.database import backend
from notifier.operations import installation
from notifier.validation.errors import Invalid


class TocsinCommand(BaseCommand):
    """Creates the installation if there is none, and reports bad input with no traceback."""

    # They load every page's code, which a command has no use for.
    requires_system_checks: list[str] = []
    suppressed_base_arguments = {
        *("--version", "--verbosity", "--settings", "--pythonpath", "--traceback"),
        *("--no-color", "--force-color"),
    }
    # Whether it goes on running, and sends.
    is_service = False

    def prepare(self) -> None:
        installation.prepare(self.notice)
        backend.migrate()
        if self.is_service:
            installation.hold_key()
            installation.require_key(self.notice)

    def notice(self, text: str) -> None:
        """A command that ends gives these last, where they are seen."""
        if self.is_service:
            self.stderr.write(text, str)
        else:
            self._notices.append(text)

    def execute(self, *args: Any, **options: Any) -> str | None:
        self._notices: list[str] = []
        try:
            self.prepare()
            return super().execute(*args, **options)
        except Invalid as invalid:
            for error in invalid.errors:
                self.stderr.write(str(error))
            count = len(invalid.errors)
            raise CommandError(f"{count} error{'s' * (count > 1)}; nothing was changed") from None
        finally:
            for text in self._notices:
                self.stderr.write(text, str)
