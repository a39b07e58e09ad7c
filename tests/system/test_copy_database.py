"""Moving to another database, with real processes. With DATABASE_URL, it is PostgreSQL."""

import signal

import pytest

from tests.databases import HAS_POSTGRES, empty_database
from tests.installation import Installation, eventually
from tests.toml import route, webhook

# The command itself, which gets a signal once all the rows are written.
CUT_OFF = """
import os
from django.core.management import execute_from_command_line
from notifier.management.progress import Bars
stage = Bars.stage
def cut_off(self, name, total):
    if name == "Indexes":
        os.kill(os.getpid(), {number})
    return stage(self, name, total)
Bars.stage = cut_off
execute_from_command_line(["tocsin", "copy_database", "{url}"])
"""


@pytest.fixture
def target(tmp_path):
    with empty_database("postgres" if HAS_POSTGRES else "sqlite", tmp_path) as url:
        yield url


def test_a_killed_installation_goes_on_in_another_database(prepared, target, tmp_path, receiver):
    like = None if HAS_POSTGRES else prepared
    with Installation(tmp_path / "old", like=like, DATABASE_URL="") as tocsin:
        if not like:
            tocsin.add_admin()
        tocsin.serve("--no-worker")
        escalation = 'escalate = [{ after = "1s", notify = ["boss"] }]'
        hooks = webhook("hook", f"{receiver.url}/hook") + webhook("boss", f"{receiver.url}/boss")
        tocsin.configure(hooks + route("hook", more=escalation))
        id, person = tocsin.send(task="queued"), tocsin.log_in()
        assert "the source is running" in tocsin.run("copy_database", target, check=False).stderr
        tocsin.kill()
        files = [tocsin.folder / f"data/tocsin.sqlite3{end}" for end in ("", "-wal")]
        before = [file.read_bytes() for file in files]

        done = tocsin.run("copy_database", target)
        assert "Set DATABASE_URL" in done.stdout
        assert "\nRows: " in done.stderr
        assert "\r" not in done.stderr
        assert [file.read_bytes() for file in files] == before

        tocsin.env["DATABASE_URL"] = target
        tocsin.serve()
        eventually(lambda: {"/hook", "/boss"} <= {it.path for it in receiver.accepted})
        assert receiver.bodies[0]["id"] == id
        assert "queued" in person.get("/inbox/").text
        assert tocsin.send() > id
        assert "Traceback" not in tocsin.log, tocsin.log


def test_a_copy_that_was_cut_off_cannot_be_started_and_can_be_run_again(tocsin, target):
    def cut_off(number):
        return tocsin.run("shell", "-c", CUT_OFF.format(number=number, url=target), check=False)

    on_target = tocsin.env | {"DATABASE_URL": target}
    interrupted = cut_off(signal.SIGINT)
    assert (interrupted.returncode, "can be run again" in interrupted.stderr) == (130, True)
    assert cut_off(signal.SIGKILL).returncode == -signal.SIGKILL
    assert "has not finished" in tocsin.run("worker", env=on_target, check=False, timeout=60).stderr
    tocsin.run("copy_database", target)
    tocsin.env = on_target
    tocsin.run("create_token", "another")


def test_a_key_that_is_not_the_services_is_not_named_as_the_one_to_keep(tmp_path):
    with Installation(tmp_path) as tocsin:
        tocsin.run("create_token", "first")
        note = "from notifier.operations.installation import note_key; note_key()"
        tocsin.run("shell", "-c", note)
        tocsin.env["TOCSIN_SECRET_KEY"] = "another" * 8
        done = tocsin.run("copy_database", f"sqlite:///{tmp_path}/copy.sqlite3")
    assert "Keep the secret key (the one that Tocsin last ran with)" in done.stdout
    assert "another secret key than TOCSIN_SECRET_KEY" in done.stderr
