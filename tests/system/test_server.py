import socket
import stat

import httpx
import pytest
from websockets.exceptions import ConnectionClosed, InvalidStatus
from websockets.sync.client import connect

from tests.installation import PASSWORD
from tests.toml import route, webhook


def test_the_bell_rings_for_what_the_worker_writes_and_closes_on_logout(tocsin, receiver):
    tocsin.serve()
    tocsin.configure(webhook("hook", receiver.url) + route("hook"))
    receiver.always = (404, "gone")
    person = tocsin.log_in()
    with pytest.raises(InvalidStatus):
        tocsin.bell(person, origin="http://elsewhere.example")
    with pytest.raises(InvalidStatus):
        tocsin.bell(httpx.Client(base_url=tocsin.url))
    with tocsin.bell(person) as bell:
        assert 'data-unread="0"' in bell.recv(30)
        tocsin.send()
        while "Delivery to hook failed" not in (frame := bell.recv(30)):
            pass
        assert 'data-unread="2"' in frame
        longest = [{"kind": "TeamFailed", "task": str(n), "title": '"' * 1024} for n in range(9)]
        tocsin.api.post("/events", json=longest)
        assert 'data-unread="11"' in bell.recv(30)
        person.post("/accounts/logout/")
        with pytest.raises(ConnectionClosed, match="4401"):
            bell.recv(30)


def test_every_role_may_open_the_socket_and_no_token_may(tocsin):
    add = "from dashboard.people import *\nfor it in ('viewer', 'editor'): "
    tocsin.run(
        "shell", "-c", f"{add}set_role(User.objects.create_user(it, password={PASSWORD!r}), it)"
    )
    tocsin.serve("--no-worker")
    for role in ("viewer", "editor", "admin"):
        with tocsin.bell(tocsin.log_in(role)) as bell:
            assert "bell-count" in bell.recv(30)
    for scope in ("send", "read", "manage"):
        token = tocsin.run("create_token", scope, "--scope", scope).stdout.strip()
        options = {"origin": tocsin.url, "additional_headers": {"Authorization": f"Bearer {token}"}}
        with pytest.raises(InvalidStatus, match="403"):
            connect(f"ws://127.0.0.1:{tocsin.port}/ws/bell/?token={token}", proxy=None, **options)


def test_a_huge_body_is_refused_before_it_is_sent(tocsin):
    tocsin.serve("--no-worker")
    with socket.create_connection(("127.0.0.1", tocsin.port), 30) as link:
        link.sendall(
            b"POST /api/v1/events HTTP/1.1\r\nHost: x\r\nContent-Length: 1000000000\r\n\r\n"
        )
        assert link.recv(4096).startswith(b"HTTP/1.1 413")
    chunked = tocsin.api.post("/events", content=(b" " * 65536 for _ in range(100)))
    assert (chunked.status_code, "5 MB" in chunked.text) == (413, True)
    assert tocsin.send()


def test_commands_on_a_new_installation(fresh):
    (fresh.folder / "bad.toml").write_text(route("nobody"))
    (fresh.folder / "good.toml").write_text(webhook("hook") + route("hook"))
    failed = fresh.run("import_config", "good.toml", "bad.toml", check=False)
    assert failed.returncode == 1
    assert failed.stderr.startswith("bad.toml:3: notification_route[0].notify[0]: unknown")
    assert "2 changes saved" in fresh.run("import_config", "good.toml").stdout
    exported = fresh.run("export_config").stdout
    assert fresh.run("import_config", "-", input=exported).stdout == "No changes.\n"
    assert stat.S_IMODE((fresh.folder / "data").stat().st_mode) == 0o700
    assert "No changes detected" in fresh.run("makemigrations", "--check", "--dry-run").stdout


@pytest.mark.parametrize("name", ["TOCSIN_BASE_URL", "DATABASE_URL", "TOCSIN_DENY_NETWORKS"])
def test_a_bad_setting_is_named_with_no_traceback(tocsin, name):
    failed = tocsin.run("export_config", check=False, env=tocsin.env | {name: "nonsense"})
    assert failed.returncode == 1
    assert failed.stderr.startswith(f"tocsin: {name}")
