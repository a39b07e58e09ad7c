"""The server's wheel, installed and run far from the checkout, whatever its folder holds."""

import shutil
import sqlite3
import subprocess
from contextlib import closing

import psutil
import pytest

from tests import wheels
from tests.installation import ROOT, Installation, eventually, plain_client
from tests.system.test_operations import delivers
from tests.toml import route, webhook


@pytest.fixture(scope="module")
def programs(tmp_path_factory):
    folder = tmp_path_factory.mktemp("wheel")
    return wheels.install(wheels.build(ROOT, "wheel", folder), folder / "env", with_libraries=True)


def health(programs, tocsin):
    command = [programs / "python", "-I", "-m", "dashboard.server.probe", str(tocsin.port)]
    done = subprocess.run(command, capture_output=True, text=True)
    return done.returncode, done.stderr


def test_it_delivers_from_another_projects_folder_which_is_then_deleted(
    programs, tocsin, receiver, tmp_path
):
    wheels.fill_with_a_project(project := tmp_path / "shop")
    (project / ".env").write_text(
        "DEBUG=1\nPYTHONHOME=/nowhere\nDATABASE_URL=postgres://shop@127.0.0.1:1/shop\n"
    )
    if is_offered := not tocsin.env["DATABASE_URL"]:
        del tocsin.env["DATABASE_URL"]
    tocsin.command, tocsin.folder = [str(programs / "python"), "-m", "tocsin"], project
    assert health(programs, tocsin)[0] == 1
    server = tocsin.serve()
    assert health(programs, tocsin) == (0, "")
    assert ("DATABASE_URL in .env is passed over" in tocsin.log) == is_offered
    with plain_client(base_url=tocsin.url) as client:
        assert "Log in" in client.get("/accounts/login/").text
        for name in ("tocsin/base.css", "tocsin/main.js", "django_htmx/htmx-2.min.js"):
            reply = client.get(f"/static/{name}")
            assert (reply.status_code, "the project's own" in reply.text) == (200, False)
        assert "URLconf" not in client.get("/nowhere").text

    shutil.rmtree(project)
    [worker] = psutil.Process(server.pid).children()
    worker.terminate()
    eventually(lambda: "is started again" in tocsin.log)
    tocsin.configure(webhook("hook", receiver.url) + route("hook"))
    assert delivers(tocsin, receiver)


def test_a_projects_database_and_its_packages_are_left_alone(programs, tmp_path):
    project, apps = tmp_path / "shop", tmp_path / "apps"
    wheels.fill_with_a_project(project)
    shutil.copytree(project / "dashboard", apps / "dashboard")
    with closing(sqlite3.connect(project / "db.sqlite3")) as database:
        database.execute("CREATE TABLE shop_order (id int)")
    (project / ".env").write_text("DATABASE_URL=sqlite:///db.sqlite3\n")
    variables = {"TOCSIN_DATA_DIR": str(tmp_path / "data"), "PYTHONPATH": f"{apps}:"}
    with Installation(project, [str(programs / "tocsin")], DATABASE_URL="", **variables) as tocsin:
        del tocsin.env["DATABASE_URL"]
        before = sorted(project.iterdir()), (project / "db.sqlite3").read_bytes()
        tocsin.serve("--no-worker")
        assert "it leads to another program's tables" in tocsin.log
        assert health(programs, tocsin) == (1, "no worker is running\n")
        with plain_client() as client:
            assert "Create the first admin" in client.get(tocsin.setup_link).text
    assert (sorted(project.iterdir()), (project / "db.sqlite3").read_bytes()) == before


def test_an_installation_is_not_left_for_looking_like_another_projects(programs, tmp_path):
    (project := tmp_path / "shop").mkdir()
    (project / ".env").write_text("DATABASE_URL=sqlite:///alerts.db\n")
    variables = {"TOCSIN_DATA_DIR": str(tmp_path / "data"), "DATABASE_URL": ""}
    with Installation(project, [str(programs / "tocsin")], **variables) as tocsin:
        del tocsin.env["DATABASE_URL"]
        tocsin.run("create_token", "first")
        (project / "package.json").touch()
        assert "passed over" not in tocsin.run("create_token", "second").stderr
        (project / ".env").write_text("DATABASE_URL=postgres://127.0.0.1:1/alerts\n")
        assert "cannot use the database" in tocsin.run("create_token", "third", check=False).stderr
    assert not (tmp_path / "data/tocsin.sqlite3").exists()


def test_a_relative_path_in_a_deleted_folder_is_named(programs, tmp_path):
    script = 'mkdir gone && cd gone && rmdir ../gone && TOCSIN_DATA_DIR=data exec "$0" doctor'
    command = ["sh", "-c", script, programs / "tocsin"]
    done = subprocess.run(command, cwd=tmp_path, capture_output=True, text=True)
    assert (done.returncode, "the current folder has been deleted" in done.stderr) == (1, True)
