import sys
from typing import Any

from django.utils import timezone

from notifier.checks.findings import Level
from notifier.checks.run import check_all
from notifier.config import store
from notifier.engine.words import counted, listed
from notifier.management.base import TocsinCommand
from notifier.operations import installation
from notifier.validation.text import one_line


class Command(TocsinCommand):
    help = "Lists what cannot work, each with its remedy. Exits 1 if any of it is an error."

    def prepare(self) -> None:
        # In the wrong folder, it must not make an empty installation and find no error in that.
        installation.require()
        super().prepare()

    def handle(self, *args: Any, **options: Any) -> None:
        findings = check_all(store.current(), timezone.now())
        for each in findings:
            self.stdout.write(one_line(f"{each.level}: {each.subject}: {each.message}"))
        levels = [each.level for each in findings]
        counts = [counted(levels.count(level), level) for level in Level if level in levels]
        self.stdout.write(f"{listed(counts)}." if counts else "No check found anything wrong.")
        if Level.ERROR in levels:
            sys.exit(1)
