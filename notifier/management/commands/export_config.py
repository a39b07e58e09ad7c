from io import TextIOWrapper
from typing import Any

from notifier.config import store
from notifier.config.export import export
from notifier.management.base import TocsinCommand


class Command(TocsinCommand):
    help = "Prints the configuration as TOML, without its secrets."

    def handle(self, *args: Any, **options: Any) -> None:
        if isinstance(stream := self.stdout._out, TextIOWrapper):
            stream.reconfigure(encoding="utf-8")  # TOML is UTF-8, whatever the locale.
        self.stdout.write(export(store.current()))
