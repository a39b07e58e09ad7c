"""No command does harm in the wrong folder, with the wrong key or with the wrong tools."""

import os
import shutil
import socket
import sqlite3
import stat
from contextlib import closing
from urllib.parse import urlsplit

import psycopg
import pytest

from tests.installation import Installation, plain_client
from tests.system.test_operations import delivers
from tests.toml import route, webhook

on_postgres = pytest.mark.skipif(not os.environ.get("DATABASE_URL"), reason="is about PostgreSQL")


def refusal(tocsin, *arguments, **variables):
    done = tocsin.run(*arguments, check=False, env=tocsin.env | variables, timeout=60)
    assert (done.returncode, "Traceback" in done.stderr) == (1, False), done.stderr
    return done.stderr


def on_path(tocsin, name, script):
    (tocsin.folder / name).write_text(f"#!/bin/sh\n{script}\n")
    (tocsin.folder / name).chmod(0o755)
    return {"PATH": f"{tocsin.folder}:{tocsin.env['PATH']}"}


def test_a_good_backup_outlasts_the_wrong_installation(tocsin, fresh, tmp_path):
    tocsin.run("backup", copy := tmp_path / "nightly")
    good = copy.read_bytes()
    for command in (["backup", copy], ["rotate_key"], ["changepassword", "admin"]):
        assert "there is no installation in" in refusal(fresh, *command)
    assert not (fresh.folder / "data").exists()

    said = fresh.run("export_config").stderr
    assert said.startswith("Created a new installation in")
    assert (
        str(fresh.folder / "data") in said or fresh.env["DATABASE_URL"].rpartition("/")[2] in said
    )
    assert "is empty" in refusal(fresh, "backup", copy)
    assert fresh.run("create_token", "stray").stderr == ""
    assert "is not a readable backup of the installation in" in refusal(fresh, "backup", copy)
    assert copy.read_bytes() == good
    fresh.run("backup", "--force", copy)
    assert copy.read_bytes() != good


def test_a_restored_installation_backs_up_over_its_own_backup(tocsin, fresh, tmp_path):
    tocsin.run("backup", copy := tmp_path / "nightly")
    (cut := tmp_path / "cut").write_bytes(copy.read_bytes()[:-3000])
    refusal(fresh, "restore", cut)
    assert not (fresh.folder / "data").exists()
    fresh.run("restore", copy)
    fresh.run("backup", copy)


def test_with_a_lost_key_nothing_starts_until_somebody_decides(tocsin, receiver):
    text, key = webhook("hook", receiver.url) + route("hook"), tocsin.folder / "data/secret_key"
    (tocsin.folder / "a.toml").write_text(text)
    tocsin.run("import_config", "a.toml")
    key.unlink()
    for command in (["serve", "--port", "0"], ["worker"], ["import_config", "a.toml"]):
        said = refusal(tocsin, *command)
        assert all(it in said for it in ("is missing", str(key), "`tocsin rotate_key --lost`"))
    assert "is another one" in refusal(tocsin, "worker", TOCSIN_SECRET_KEY="mistyped")
    tocsin.run("export_config")
    assert not key.exists()

    assert "Enter the secrets of hook again" in tocsin.run("rotate_key", "--lost").stdout
    tocsin.serve()
    tocsin.run("import_config", "a.toml")
    assert delivers(tocsin, receiver)


def test_no_secret_is_imported_under_a_key_that_the_service_lacks(tocsin, receiver):
    (tocsin.folder / "a.toml").write_text(webhook("hook", receiver.url) + route("hook"))
    (key := tocsin.folder / "data/secret_key").unlink()
    shell = dict(tocsin.env)
    tocsin.env["TOCSIN_SECRET_KEY"] = "only the service has it"
    tocsin.serve("--no-worker")
    assert "as the service has it" in refusal(tocsin, "import_config", "a.toml", **shell)
    assert not key.exists()
    tocsin.run("import_config", "-", input=webhook("open", "${HOOK_URL}"), env=shell)
    tocsin.run("import_config", "a.toml")
    assert tocsin.api.post("/notifiers/hook/test").json()["ok"]


def test_an_older_version_leaves_a_newer_ones_data_alone(tocsin):
    record = "MigrationRecorder(connection).record_applied('notifier', '9999_later')"
    imports = "from django.db import connection; from django.db.migrations.recorder import *"
    tocsin.run("shell", "-c", f"{imports}; {record}")
    assert "a newer Tocsin" in refusal(tocsin, "worker")


def test_a_shared_folder_keeps_its_mode(tmp_path):
    with Installation(tmp_path, DATABASE_URL="", TOCSIN_DATA_DIR=str(tmp_path)) as tocsin:
        tmp_path.chmod(0o755)
        tocsin.run("migrate")
    paths = tmp_path, tmp_path / "tocsin.sqlite3", tmp_path / "secret_key"
    assert [stat.S_IMODE(path.stat().st_mode) for path in paths] == [0o755, 0o600, 0o600]


def test_a_dotenv_as_people_write_it(tmp_path):
    lines = [
        "TOCSIN_DATA_DIR=$HOME/state # kept here",
        "export TOCSIN_SECRETS_DIR = ~/keys",
        'A="abc" # a "note"',
        "B=pa#ss$HOME",
        "C='one # two'",
        "D= # nothing",
        'E="a\\"b\\n"',
    ]
    (tmp_path / ".env").write_text("\r\n".join(lines), encoding="utf-16")
    show = "import os; print(settings.TOCSIN_DATA_DIR, settings.TOCSIN_SECRETS_DIR, "
    show = f"from django.conf import settings; {show}*map(os.environ.get, 'ABCDE'), sep='|')"
    with Installation(tmp_path, DATABASE_URL="", HOME=str(tmp_path)) as tocsin:
        del tocsin.env["TOCSIN_DATA_DIR"], tocsin.env["TOCSIN_SECRETS_DIR"]
        found = tocsin.run("shell", "-v0", "-c", show).stdout.strip().split("|")
    folders = [f"{tmp_path}/state", f"{tmp_path}/keys"]
    assert found == [*folders, "abc", "pa#ss$HOME", "one # two", "", 'a"b\\n']


def test_what_was_stored_under_a_value_with_its_comment_still_opens(tmp_path, receiver):
    old = {"TOCSIN_DATA_DIR": "./data # here", "TOCSIN_SECRET_KEY": "abc # keep it"}
    with Installation(tmp_path, DATABASE_URL="", **old) as tocsin:
        old["DATABASE_URL"] = tocsin.env["DATABASE_URL"] = "sqlite:///t.db # small"
        tocsin.run("import_config", "-", input=webhook("hook", receiver.url) + route("hook"))
        (tmp_path / ".env").write_text("".join(f"{it}={tocsin.env.pop(it)}\n" for it in old))
        tocsin.serve()
        assert delivers(tocsin, receiver)


@pytest.mark.skipif(not socket.has_dualstack_ipv6(), reason="needs IPv6")
def test_every_address_means_both_families(tocsin):
    tocsin.serve("--no-worker", "--host", "::")
    with plain_client() as client:
        assert client.get(f"{tocsin.url}/healthz").status_code == 200
        ping = f"{tocsin.url}//api/v1/ping/a?interval=1h&token={tocsin.token}"
        assert [client.head(ping).status_code, client.get(ping).status_code] == [202, 202]


def test_a_damaged_copy_replaces_no_backup(tmp_path):
    with Installation(tmp_path, DATABASE_URL="") as tocsin:
        tocsin.run("create_token", "a")
        tocsin.run("backup", "copy")
        good = (tmp_path / "copy").read_bytes()
        with closing(sqlite3.connect(tmp_path / "data/tocsin.sqlite3")) as database:
            database.execute("PRAGMA writable_schema = ON")
            change = "sql = replace(sql, '\"revoked_at\" datetime NULL', '\"revoked_at\" NOT NULL')"
            database.execute(f"UPDATE sqlite_master SET {change} WHERE name = 'notifier_token'")
            database.commit()
        assert "damaged" in refusal(tocsin, "backup", "copy")
        assert (tmp_path / "copy").read_bytes() == good


@on_postgres
def test_a_newer_pg_dump_is_refused_and_a_cut_dump_replaces_no_backup(tocsin):
    real = shutil.which("pg_dump")
    tocsin.run("backup", "copy")
    good = (tocsin.folder / "copy").read_bytes()
    newer = on_path(tocsin, "pg_dump", 'echo "pg_dump (PostgreSQL) 99.1"')
    assert "is of version 99 and the server of" in refusal(tocsin, "backup", "copy", **newer)
    cut = 'for it; do case $it in --file=*) truncate -s -3000 "${it#*=}";; esac; done'
    on_path(tocsin, "pg_dump", f'{real} "$@"; {cut}')
    assert "`pg_restore` failed" in refusal(tocsin, "backup", "copy", **newer)
    assert (tocsin.folder / "copy").read_bytes() == good


@on_postgres
def test_a_restore_that_fails_leaves_a_database_that_can_be_used(tocsin, fresh):
    real = shutil.which("pg_restore")
    tocsin.run("backup", copy := tocsin.folder / "copy")
    fresh.run("export_config")
    broken = on_path(fresh, "pg_restore", f'case "$*" in *--clean*) exit 1;; esac; {real} "$@"')
    assert "`pg_restore` failed" in refusal(fresh, "restore", copy, **broken)
    with psycopg.connect(fresh.env["DATABASE_URL"]) as database:
        left = "SELECT table_name FROM information_schema.tables WHERE table_schema = 'public'"
        assert database.execute(left).fetchall() == []


@on_postgres
def test_a_backup_needs_no_role_and_follows_every_option_of_the_url(tocsin, fresh):
    url, role = urlsplit(tocsin.env["DATABASE_URL"]), f"reader_{os.getpid()}"
    options = f"host={url.hostname}&port={url.port or 5432}&user={url.username}"
    options += f"&password={url.password}" if url.password else ""
    # These stand for the server that the tools would otherwise reach.
    elsewhere = {"PGHOST": "127.0.0.1", "PGPORT": "1"}
    tocsin.env |= elsewhere | {"DATABASE_URL": f"postgres://{url.path}?{options}"}
    with psycopg.connect(url.geturl(), autocommit=True) as database:
        database.execute(f"CREATE ROLE {role}; GRANT SELECT ON notifier_event TO {role}")
        try:
            tocsin.run("backup", "copy")
        finally:
            database.execute(f"DROP OWNED BY {role}; DROP ROLE {role}")
    fresh.run("restore", tocsin.folder / "copy")


def test_another_programs_database_is_neither_restored_over_nor_replaced(tocsin, fresh, tmp_path):
    tocsin.run("backup", copy := tmp_path / "nightly")
    (tmp_path / "fresh/data").mkdir()
    create = "connection.cursor().execute('CREATE TABLE auth_user (a int)')"
    fresh.run("shell", "-c", f"from django.db import connection; {create}")
    assert "another program's tables" in refusal(fresh, "restore", copy)
    copy.write_bytes(unreadable := copy.read_bytes()[:50])
    assert "not a readable backup" in refusal(tocsin, "backup", copy)
    assert copy.read_bytes() == unreadable
