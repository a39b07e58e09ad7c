from typing import Any

from django.core.management.base import CommandParser

from notifier.management.base import TocsinCommand
from notifier.models import Token


class Command(TocsinCommand):
    help = "Prints a new API token. It cannot be shown again."

    def add_arguments(self, parser: CommandParser) -> None:
        parser.add_argument("name", help="who or what will use it")
        parser.add_argument("--scope", choices=Token.Scope.values, default=Token.Scope.SEND)

    def handle(self, *args: Any, name: str, scope: str, **options: Any) -> None:
        _, secret = Token.issue(name, scope)
        self.stdout.write(secret)
