import re
from typing import Any, NoReturn
from urllib.parse import quote

from django.conf import settings
from django.core.exceptions import ImproperlyConfigured
from django.core.management.base import CommandError, CommandParser

from dashboard import environment
from notifier.engine.words import counted, listed
from notifier.management.base import TocsinCommand
from notifier.management.progress import Bars
from notifier.operations import installation
from notifier.operations.copying.ends import CopyError, Settings
from notifier.operations.copying.run import Copied, copy_database

_FORMS = "postgres://USER@HOST/NAME or sqlite:////PATH"
_INTERRUPTED = 130


class Command(TocsinCommand):
    help = "Copies a stopped installation, whole, into an empty database. See docs/backups.md."

    def add_arguments(self, parser: CommandParser) -> None:
        parser.add_argument(
            "url", help=f"the target: {_FORMS}. Its password may be in PGPASSWORD or ~/.pgpass"
        )
        report = parser.error

        def report_without_urls(message: str) -> NoReturn:
            report(re.sub(r"\w+://.*", "URL", message, flags=re.DOTALL))

        # It repeats an argument too many, which here is likely to hold a password.
        parser.error = report_without_urls  # type: ignore[method-assign]

    def prepare(self) -> None:
        """The source is neither created nor migrated."""

    def handle(self, *args: Any, url: str, **options: Any) -> None:
        target = _settings_for(url.strip())
        try:
            copied = copy_database(settings.DATABASES["default"], target, Bars())
        except CopyError as error:
            raise CommandError(f"{error}\nThis command has not changed the source.") from None
        except KeyboardInterrupt:
            message = "interrupted. The source is as it was, and this command can be run again."
            raise CommandError(message, returncode=_INTERRUPTED) from None
        self._report(copied, target)

    def _report(self, copied: Copied, target: Settings) -> None:
        rows, tables = sum(copied.counts.values()), len(copied.counts)
        is_file = "sqlite" in target["ENGINE"]
        url = f"sqlite:///{quote(copied.target)}" if is_file else "the URL that you gave"
        is_variable = environment.setting("TOCSIN_SECRET_KEY")
        key = "TOCSIN_SECRET_KEY" if is_variable else installation.key_file()
        kept = "the one that Tocsin last ran with" if copied.has_another_key else key
        lines = [
            f"Copied {counted(rows, 'row')} in {counted(tables, 'table')} to {copied.target}.",
            "Each table has as many rows there as in the source. To finish the move:",
            f"1. Set DATABASE_URL to {url}, for every process and cron job.",
            f"2. Keep the secret key ({kept}) and the secrets folder "
            f"({settings.TOCSIN_SECRETS_DIR}). They are in no database, and every host needs them.",
            "3. Start Tocsin."
            + " It will first bring the copy up to this version." * copied.is_of_earlier_release,
            f"Do not start Tocsin on {copied.source} again: both would send, and page people.",
        ]
        self.stdout.write("\n".join(lines))
        if copied.has_another_key:
            self.notice(f"Tocsin last ran with another secret key than {key}.")
        if copied.left_out:
            self.notice(f"Not Tocsin's, and so not copied: {listed(copied.left_out)}.")


def _settings_for(url: str) -> Settings:
    """As Tocsin will read it from DATABASE_URL. No error repeats any of it."""
    if not url.startswith(("postgres://", "postgresql://", "sqlite:///")):
        raise CommandError(f"the URL must have the form {_FORMS}")
    # The rest of the password would be taken for the database's name, and be shown as that.
    if re.match(r"postgres\w*://[^/?#]*[/?#].*@", url, re.DOTALL):
        raise CommandError("percent-encode signs such as /, ?, # and @ in the URL's password")
    try:
        target = environment.database_at(url, "the URL")
    except ImproperlyConfigured as error:
        raise CommandError(str(error)) from None
    if not (target["NAME"] or "service" in target["OPTIONS"]):
        raise CommandError(f"the URL names no database: it must have the form {_FORMS}")
    return target
