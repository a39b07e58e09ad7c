from typing import Any

from django.core.management.base import CommandParser

from notifier.config import store
from notifier.config.importing import import_files
from notifier.engine.words import counted
from notifier.management.base import TocsinCommand
from notifier.management.files import read_all
from notifier.replay.compare import replay, start_of
from notifier.validation.text import one_line

BAR = 30


class Command(TocsinCommand):
    help = "Says what importing these files would have done to past events. Changes nothing."

    def add_arguments(self, parser: CommandParser) -> None:
        parser.add_argument("files", nargs="+", metavar="FILE", help="or - for standard input")
        parser.add_argument("--since", default="7d", help="how far back; default: %(default)s")
        parser.add_argument("--replace", action="store_true", help="as for import_config")
        parser.add_argument("--skip-unsupported", action="store_true", help="as for import_config")

    def handle(
        self, *args: Any, files: list[str], since: str, replace: bool, **options: Any
    ) -> None:
        how = {"replace_all": replace, "skip_unsupported": options["skip_unsupported"]}
        draft = import_files(read_all(files), "", check=True, **how).after
        report = replay(store.current(), draft, start_of(since), progress=self._progress)
        self._progress(report.events, report.events)
        self.stderr.write("")
        changed = f"{report.changed:,} would be routed otherwise"
        self.stdout.write(f"{counted(report.events, 'event')}: {changed}")
        if report.unheard:
            self.stdout.write(f"{counted(report.unheard, 'event')} would now reach nobody")
        for name, counts in report.notifiers.items():
            self.stdout.write(f"{name} {counts['before']:,} -> {counts['after']:,} messages")
        for each in report.examples[:20]:
            self.stdout.write(f"  event {each.id}, {one_line(each.title):.60}: {each.difference}")

    def _progress(self, done: int, total: int) -> None:
        bar = "#" * (BAR * done // total if total else BAR)
        self.stderr.write(f"\r[{bar:{BAR}}] {done:,} of {total:,}", str, ending="")
