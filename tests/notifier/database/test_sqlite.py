import fcntl
import os
import subprocess
from pathlib import Path

import pytest
from django.db import connection, transaction

from notifier.database import bulk
from notifier.database.sqlite import base
from notifier.models import InstallationSetting

pytestmark = pytest.mark.skipif(connection.vendor != "sqlite", reason="is about SQLite")


def test_a_commit_reaches_the_disk_on_macos_too(db):
    assert bulk.run("PRAGMA synchronous") + bulk.run("PRAGMA fullfsync") == [(2,), (1,)]


def test_only_a_commit_that_has_the_turn_checkpoints(transactional_db, monkeypatch):
    """That is what keeps the WAL-reset bug of older versions from being reached."""
    monkeypatch.setattr(base, "CHECKPOINT_PAGES", 1)
    bulk.run("PRAGMA journal_mode = WAL")
    path = Path(connection.settings_dict["NAME"])

    def is_copied_by_a_commit(word):
        with transaction.atomic():
            InstallationSetting.objects.create(name=word, value="")
        # Closing the file in this process would drop SQLite's locks on it.
        return word.encode() in subprocess.check_output(["cat", path])

    assert is_copied_by_a_commit("first of three")
    assert bulk.run("PRAGMA wal_autocheckpoint") == [(0,)]
    another = os.open(path.parent, os.O_RDONLY)
    fcntl.flock(another, fcntl.LOCK_EX)
    assert not is_copied_by_a_commit("second of three")
    os.close(another)
    assert is_copied_by_a_commit("third of three")
