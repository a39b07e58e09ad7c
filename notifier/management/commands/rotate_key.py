from typing import Any

from notifier.management.base import TocsinCommand
from notifier.operations.rotation import rotate


class Command(TocsinCommand):
    help = "Encrypts the stored secrets with a new key. See docs/deployment.md."

    def handle(self, *args: Any, **options: Any) -> None:
        self.stdout.write(rotate())
