import pytest
from django.db import connection

from notifier.database.sqlite.base import CHECKPOINT_PAGES
from tests.installation import eventually

pytestmark = pytest.mark.skipif(connection.vendor != "sqlite", reason="is about SQLite")


def test_the_log_is_copied_into_the_database_while_tocsin_runs(tocsin):
    """Else the log grows for as long as the process lives."""
    tocsin.serve("--no-worker")
    path, padding = tocsin.folder / "data/tocsin.sqlite3", "x" * 500_000
    for number in range(CHECKPOINT_PAGES * 4096 // len(padding) + 2):
        tocsin.send(task=f"large-{number}", data={"padding": padding})
    eventually(lambda: b"large-0" in path.read_bytes(), seconds=10)
