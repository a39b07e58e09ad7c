"""The client's wheel, made from its sdist, in an environment that holds nothing else."""

import os
import shutil
import subprocess
import sys
import zipfile

import pytest
from platformdirs import user_state_path

from tests import wheels
from tests.installation import ROOT, free_port
from tocsin import __version__

PYTHON = os.environ.get("CLIENT_PYTHON", sys.executable)


@pytest.fixture(scope="module")
def wheel(tmp_path_factory):
    folder = tmp_path_factory.mktemp("dist")
    shutil.unpack_archive(wheels.build(ROOT / "client", "sdist", folder), folder)
    return wheels.build(folder / f"tocsin_client-{__version__}", "wheel", folder)


@pytest.fixture(scope="module")
def programs(wheel, tmp_path_factory):
    return wheels.install(wheel, tmp_path_factory.mktemp("client"), PYTHON)


@pytest.fixture
def run(programs, server, tmp_path):
    wheels.fill_with_a_project(tmp_path)

    def run(program, *arguments, **variables):
        options = {"env": server.env | variables, "cwd": tmp_path, "start_new_session": True}
        command = [programs / program, *arguments]
        return subprocess.run(command, capture_output=True, text=True, timeout=60, **options)

    return run


def test_it_has_one_package_and_no_dependency(wheel):
    about = f"tocsin_client-{__version__}.dist-info"
    with zipfile.ZipFile(wheel) as archive:
        assert {name.partition("/")[0] for name in archive.namelist()} == {"tocsin", about}
        assert "tocsin/py.typed" in archive.namelist()
        assert b"Requires-Dist" not in archive.read(f"{about}/METADATA")


def test_send_and_exec_work_in_another_projects_folder(run, server):
    sent = run("python", "-m", "tocsin", "send", "run.failed", "--task", "a")
    assert (sent.stderr, server.items("/events", task="a")[0]["id"]) == ("", int(sent.stdout))
    job = ["--task", "b", "--timeout", "0.1 sec", "--", "sleep", "100"]
    assert run("tocsin", "exec", *job, PYTHONPATH=".").returncode == 124
    kinds = [event["kind"] for event in server.items("/events", task="b")]
    assert kinds == ["run.timeout", "run.started"]


def test_the_handler_sends(run, server):
    program = (
        "import logging, tocsin.handler\n"
        "logging.getLogger().addHandler(handler := tocsin.handler.Handler())\n"
        "logging.getLogger('shop').error('Oh')\n"
        "handler.flush(30)"
    )
    assert run("python", "-I", "-c", program).stderr == ""
    assert server.items("/events", task="shop")[0]["title"] == "Oh"


def test_it_offers_no_command_of_the_server(run):
    for word in ("--help", "help"):
        usage = run("tocsin", word).stdout
        assert ("  exec " in usage, "  serve " in usage) == (True, False)
    refused = run("python", "-m", "tocsin", "serve")
    assert refused.returncode == 1
    assert refused.stderr.startswith("tocsin: only the client is installed here")


@pytest.mark.parametrize("state", ["", "{home}/elsewhere"])
def test_events_wait_where_the_last_release_kept_them(run, tmp_path, monkeypatch, state):
    variables = {"HOME": str(tmp_path), "XDG_STATE_HOME": state.format(home=tmp_path)}
    away = {"TOCSIN_SPOOL_DIR": "", "TOCSIN_URL": f"http://127.0.0.1:{free_port()}"}
    run("tocsin", "exec", "--task", "c", "--", "true", **variables, **away)
    for name, value in variables.items():
        monkeypatch.setenv(name, value)
    assert len(list(user_state_path("tocsin").glob("spool/*/*.json"))) == 2
