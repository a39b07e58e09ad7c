import os

import pytest

from dashboard import env_file

SHOP = "DATABASE_URL=postgres://shop:CANARY@127.0.0.1/shop"


@pytest.fixture(autouse=True)
def _in_an_empty_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


@pytest.mark.parametrize(
    "text",
    [
        SHOP,
        "SLACK_HOOK=http://127.0.0.1:1\n# DEBUG=1\nDJANGO_SUPERUSER_PASSWORD=a\nDATABASE_URL=",
        "```sh\nSLACK_HOOK=http://127.0.0.1:1\n```",
        "DEBUG=1\nexport TOCSIN_BASE_URL=",
        "DEBUG=1\nDATABASE_URL=postgres://127.0.0.1/tocsin_prod",
        "TOCSIN_DATA_DIR /mistyped",
    ],
)
def test_a_file_that_may_be_tocsins_is_read(text, capsys):
    env_file.PATH.write_text(text)
    assert (env_file.is_for_tocsin(), capsys.readouterr().err) == (True, "")


@pytest.mark.parametrize(
    ("text", "why"),
    [
        (f"{SHOP}\nSECRET_KEY=CANARY\nTOCSIN_URL=a\nTOCSIN_TOKEN=b", "it sets SECRET_KEY"),
        ("# TOCSIN_BASE_URL=a\nPYTHONHOME=/nowhere", "it sets PYTHONHOME"),
        ("DATABASE_URL=mysql://shop:CANARY@127.0.0.1/shop", "neither PostgreSQL's nor SQLite's"),
        ('KEY="-----BEGIN\nCANARY\n-----END"', "its line 2 is not NAME=value"),
    ],
)
def test_another_projects_file_is_passed_over_with_the_reason(text, why, capsys):
    env_file.PATH.write_text(text)
    assert not env_file.is_for_tocsin()
    said = capsys.readouterr().err
    assert (why in said, "CANARY" in said) == (True, False)


def test_a_manage_py_is_another_projects_except_in_a_checkout(tmp_path):
    env_file.PATH.write_text(SHOP)
    (tmp_path / "manage.py").touch()
    assert not env_file.is_for_tocsin()
    (tmp_path / "tocsin").mkdir()
    (tmp_path / "tocsin/cli.py").touch()
    assert env_file.is_for_tocsin()


@pytest.mark.parametrize("make", [os.mkdir, os.mkfifo])
def test_what_is_no_file_is_not_opened(make):
    make(".env")
    assert (env_file.is_for_tocsin(), env_file.names_tocsin()) == (False, False)
