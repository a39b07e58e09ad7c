"""Behind PgBouncer in transaction mode, with nothing set but DATABASE_URL."""

import os
from concurrent.futures import ThreadPoolExecutor
from contextlib import ExitStack
from datetime import UTC, datetime, timedelta

import psycopg
import pytest

from tests.installation import eventually
from tests.pooler import PROGRAM, Pooler
from tests.toml import route, webhook

pytestmark = pytest.mark.skipif(
    not (PROGRAM and os.environ.get("DATABASE_URL")), reason="runs PgBouncer before PostgreSQL"
)
POOL_SIZE = 2
LEFT_BEHIND = """
    SELECT name FROM pg_settings WHERE source = 'session' AND name NOT IN
        ('TimeZone', 'DateStyle', 'client_encoding', 'application_name')
    UNION ALL SELECT name FROM pg_prepared_statements
    UNION ALL SELECT name FROM pg_cursors
    UNION ALL SELECT pg_listening_channels()
    UNION ALL SELECT 'a lock' FROM pg_locks WHERE locktype = 'advisory' AND pid = pg_backend_pid()
"""


@pytest.fixture
def pooler():
    """It has fewer sessions than Tocsin has connections, and gives another one each time."""
    settings = {"default_pool_size": POOL_SIZE, "server_round_robin": 1}
    with Pooler(os.environ["DATABASE_URL"], **settings) as running:
        yield running


def move_behind(pooler, tocsin):
    """Also out of UTC."""
    with psycopg.connect(tocsin.env["DATABASE_URL"], autocommit=True) as direct:
        direct.execute(f"ALTER DATABASE {direct.info.dbname} SET timezone = 'Asia/Kolkata'")
    tocsin.env["DATABASE_URL"] = pooler.in_front_of(tocsin.env["DATABASE_URL"])


def left_behind(tocsin):
    """In any of the pooler's sessions, which open transactions take one each."""
    with ExitStack() as stack:
        links = [
            stack.enter_context(psycopg.connect(tocsin.env["DATABASE_URL"]))
            for _ in range(POOL_SIZE)
        ]
        return [name for link in links for (name,) in link.execute(LEFT_BEHIND)]


def test_it_delivers_rings_and_gets_over_a_restart_of_the_pooler(pooler, tocsin, receiver):
    move_behind(pooler, tocsin)
    tocsin.serve()
    tocsin.configure(webhook("hook", receiver.url) + route("hook"))
    person = tocsin.log_in()
    with tocsin.bell(person) as bell, ThreadPoolExecutor(8) as senders:
        ids = set(senders.map(lambda number: tocsin.send(task=f"task-{number}"), range(20)))
        while 'data-unread="20"' not in bell.recv(30):
            pass
    eventually(lambda: {body["id"] for body in receiver.bodies} == ids)
    received_at = datetime.fromisoformat(tocsin.items("/events")[0]["received_at"])
    assert abs(datetime.now(UTC) - received_at) < timedelta(hours=1)
    # Whom a silence covers is read with a cursor.
    tocsin.api.post("/silences", json={"match": {"task": "task-1"}, "duration": "1h"})
    assert person.get("/inbox/").status_code == 200
    assert left_behind(tocsin) == []

    pooler.kill()
    pooler.start()
    event = {"kind": "run.failed", "task": "after"}
    eventually(lambda: tocsin.api.post("/events", json=event).status_code == 202)
    eventually(lambda: receiver.bodies[-1]["task"] == "after")


def test_a_backup_and_a_restore_leave_the_sessions_as_they_were(pooler, tocsin, fresh):
    for each in (tocsin, fresh):
        move_behind(pooler, each)
    tocsin.run("import_config", "-", input=route("inapp", match='task = "tab\\t é"'))
    assert left_behind(tocsin) == []
    tocsin.run("backup", copy := tocsin.folder / "copy")
    fresh.run("restore", copy)
    assert left_behind(tocsin) == left_behind(fresh) == []
    assert "é" in (exported := tocsin.run("export_config").stdout)
    assert fresh.run("export_config").stdout == exported


def test_several_first_starts_migrate_once(pooler, fresh):
    move_behind(pooler, fresh)
    with ThreadPoolExecutor() as pool:
        list(pool.map(lambda name: fresh.run("create_token", name), "abc"))
    assert left_behind(fresh) == []


def test_a_role_that_would_stay_in_a_session_is_refused(pooler, tocsin):
    move_behind(pooler, tocsin)
    tocsin.env["DATABASE_URL"] += "?assume_role=pg_monitor"
    assert "cannot work behind a pooler" in tocsin.run("export_config", check=False).stderr
