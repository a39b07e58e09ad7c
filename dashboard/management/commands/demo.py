from typing import Any

from dashboard.demo.run import run_demo
from dashboard.management.commands import serve


class Command(serve.Command):
    """`tocsin.cli` has pointed the settings at a throw-away folder by now."""

    help = "Runs a sample installation in a throw-away folder. It reaches no real service."

    def handle(self, *args: Any, host: str, port: int, **options: Any) -> None:
        run_demo(host, port, self._say)
