"""What is asked of the server and of the system, so that a lost host holds nothing up."""

import asyncio
import os
import socket

import pytest
from django.db import connection, transaction

from notifier.config import store
from notifier.database import wake
from notifier.database.wake import Topic, Wakeup
from tests.helpers import configure, send
from tests.pooler import PROGRAM, Pooler
from tests.toml import route, webhook

URL = os.environ.get("DATABASE_URL", "")
pytestmark = [
    pytest.mark.skipif(not URL, reason="is about PostgreSQL"),
    pytest.mark.django_db(transaction=True),
]
needs_pooler = pytest.mark.skipif(not PROGRAM, reason="runs the real PgBouncer")
LIMITS = """
    SELECT current_setting('idle_in_transaction_session_timeout'),
        current_setting('tcp_user_timeout')
"""


def ask(query):
    with connection.cursor() as cursor:
        cursor.execute(query)
        return cursor.fetchone()


@pytest.fixture
def pooled():
    """Every thread's connection reads its port from these same settings."""

    def switch(host, port):
        connection.close()
        connection.close_pool()
        connection.settings_dict.update(HOST=host, PORT=port)

    before = connection.settings_dict["HOST"], connection.settings_dict["PORT"]
    with Pooler(URL) as pooler:
        switch("127.0.0.1", pooler.port)
        yield
        switch(*before)


@pytest.mark.skipif(not hasattr(socket, "TCP_USER_TIMEOUT"), reason="only Linux has it")
def test_both_ends_give_up_a_link_that_drops_packets():
    assert ask(LIMITS) == ("25s", "10000")
    assert ask("SHOW tcp_keepalives_idle") == ("5",)
    with socket.socket(fileno=os.dup(connection.connection.fileno())) as own:
        assert own.getsockopt(socket.IPPROTO_TCP, socket.TCP_USER_TIMEOUT) == 5_000
        assert own.getsockopt(socket.IPPROTO_TCP, socket.TCP_KEEPIDLE) == 2


@needs_pooler
def test_behind_a_pooler_the_limits_last_for_one_transaction(pooled):
    before = ask(LIMITS)
    with transaction.atomic():
        assert ask(LIMITS) == ("12s", "12000")
    with store.locked():
        assert ask(LIMITS) == ("25s", "12000")
    assert ask(LIMITS) == before


@needs_pooler
def test_behind_a_pooler_no_cursor_outlasts_a_transaction(pooled):
    def cursors():
        with connection.chunked_cursor() as cursor:
            cursor.execute("SELECT 1")
            return ask("SELECT count(*), bool_or(is_holdable) FROM pg_cursors")

    assert cursors() == (0, None)
    with transaction.atomic():
        assert cursors() == (1, False)


def is_woken(topic, act):
    def in_a_thread():
        act()
        connection.close()

    async def listen():
        wakeup = Wakeup()
        async with wake.listening(topic, wakeup), asyncio.timeout(30):
            await wakeup.wait()
            # It is set once for the pipe, and once for its first look at the newest row.
            while wakeup.is_set():
                wakeup.clear()
                await asyncio.sleep(0.2)
            await asyncio.to_thread(in_a_thread)
            return await wakeup.wait()

    return asyncio.run(listen())


@needs_pooler
@pytest.mark.parametrize("topic", Topic)
def test_behind_a_pooler_another_hosts_new_row_wakes(pooled, topic, monkeypatch):
    monkeypatch.setattr(wake, "_write_to_pipes", lambda _: None)
    configure(webhook("hook") + route("hook"))
    assert is_woken(topic, send)


@needs_pooler
def test_behind_a_pooler_any_hint_of_the_same_host_wakes(pooled):
    assert is_woken(Topic.QUEUE, lambda: wake.announce(Topic.QUEUE))


def test_a_hint_wakes_over_a_direct_connection():
    assert is_woken(Topic.QUEUE, lambda: wake.announce(Topic.QUEUE))
