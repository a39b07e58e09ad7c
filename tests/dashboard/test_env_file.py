import os
import re
from pathlib import Path

import pytest

from dashboard import env_file, environment
from tests.installation import ROOT

SHOP = "DATABASE_URL=postgres://shop:CANARY@127.0.0.1/shop"


@pytest.fixture(autouse=True)
def _in_an_empty_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    monkeypatch.delenv("DATABASE_URL", raising=False)
    monkeypatch.setenv("TOCSIN_DATA_DIR", "data")


@pytest.mark.parametrize(
    "text",
    [
        f"{SHOP}\nDEBUG=1",
        "SLACK_HOOK=http://127.0.0.1:1\n# a comment\nDATABASE_URL=",
        "```sh\nSLACK_HOOK=http://127.0.0.1:1\n```",
        "DATABASE_URL=mysql://127.0.0.1/tocsin_prod",
        "TOCSIN_DATA_DIR /mistyped",
        "DATABASE_URL=postgres://127.0.0.1:mistyped/alerts",
        "DATABASE_URL=sqlite\nSLACK_HOOK=http://127.0.0.1:1",
    ],
)
def test_a_file_that_can_be_used_or_names_tocsin_is_read(text, capsys):
    env_file.PATH.write_text(text)
    assert (env_file.is_to_be_read(), capsys.readouterr().err) == (True, "")


@pytest.mark.parametrize(
    ("text", "why"),
    [
        ("DATABASE_URL=mysql://shop:CANARY@127.0.0.1/shop", "neither PostgreSQL's nor SQLite's"),
        ('KEY="-----BEGIN\nCANARY\n-----END"\nTOCSIN_URL=a', "its line 2 is not NAME=value"),
        ("SHOP=CANARY\0", "its line 1 is not NAME=value"),
        ("SHOP=CANARY caf\xe9", "not saved as UTF-8"),
        ("DEBUG=1\nDATABASE_URL=sqlite://:memory:", "must name a file"),
        ("DEBUG=1\nDATABASE_URL=postgres://shop:CANARY@127.0.0.1:${PORT}/shop", "is not a URL"),
        (f"RAILS_ENV=production\n{SHOP}?pool=5", "the option `pool`"),
    ],
)
def test_another_is_passed_over_with_the_reason(text, why, capsys):
    env_file.PATH.write_text(text, "latin-1")
    assert not env_file.is_to_be_read()
    said = capsys.readouterr().err
    assert (why in said, "CANARY" in said) == (True, False)


def test_another_projects_postgresql_needs_no_extra(monkeypatch):
    monkeypatch.setattr(environment, "find_spec", lambda name: None)
    env_file.PATH.write_text(SHOP)
    assert env_file.is_to_be_read()
    Path("manage.py").touch()
    assert not env_file.is_to_be_read()


def test_a_database_that_the_environment_overrides_is_no_fault(monkeypatch):
    monkeypatch.setenv("DATABASE_URL", "")
    env_file.PATH.write_text("DATABASE_URL=mysql://127.0.0.1/shop\nSLACK_HOOK=http://127.0.0.1:1")
    assert env_file.is_to_be_read()


def test_each_setting_in_the_manual_makes_the_file_tocsins():
    rows = re.findall(r"^\| (`TOCSIN_.*?) \|", (ROOT / "docs/configuration.md").read_text(), re.M)
    names = re.findall(r"TOCSIN_\w+", " ".join(rows))
    assert names
    for name in names:
        env_file.PATH.write_text(f"{SHOP}\n{name}=")
        assert env_file.names_tocsin(), name


@pytest.mark.parametrize(
    ("text", "is_tocsins"),
    [
        (f"{SHOP}\nTOCSIN_ENABLED=true\nTOCSIN_TASK=shop", False),
        (f"{SHOP}  # not tocsin's", False),
        (f"{SHOP}?application_name=tocsin", False),
        ("DATABASE_URL=postgres://127.0.0.1/tocsin?sslrootcert=/etc/ca.pem", True),
        ("DATABASE_URL='sqlite:////srv/tocsin.db'  # see /etc/motd", True),
    ],
)
def test_a_mention_of_tocsin_does_not_hand_it_a_projects_database(text, is_tocsins):
    env_file.PATH.write_text(text)
    assert env_file.names_tocsin() == is_tocsins


def test_a_slip_in_the_file_of_an_installation_is_not_passed_over():
    env_file.PATH.write_text(f"{SHOP}\nSLACK_HOOK http://127.0.0.1:1")
    Path("data").mkdir()
    Path("data/secret_key").touch()
    assert env_file.is_to_be_read()
    Path("data/tocsin.sqlite3").touch()
    assert not env_file.is_to_be_read()


def test_a_manage_py_is_another_projects_except_in_a_checkout():
    env_file.PATH.write_text(f"{SHOP}\n# DEBUG=1\nDJANGO_SUPERUSER_PASSWORD=a")
    assert env_file.foreign_sign() == ""
    Path("manage.py").touch()
    assert ("manage.py" in env_file.foreign_sign(), env_file.names_tocsin()) == (True, False)
    Path("tocsin").mkdir()
    Path("tocsin/cli.py").touch()
    assert env_file.names_tocsin()


@pytest.mark.parametrize("make", [os.mkdir, os.mkfifo])
def test_what_is_no_file_is_not_opened(make):
    make(".env")
    assert (env_file.is_to_be_read(), env_file.names_tocsin()) == (False, False)
