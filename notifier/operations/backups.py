"""Copies the database while it is in use, and puts a copy back."""

import os
import shutil
import sqlite3
import subprocess
from contextlib import closing, suppress
from pathlib import Path
from tempfile import TemporaryDirectory

from django.db import connection

from notifier.database import backend
from notifier.validation.errors import Invalid

_USED_TABLES = ("notifier_event", "notifier_revision", "notifier_token", "auth_user")
_POSTGRES, _SQLITE = b"PGDMP", b"SQLite format 3"


def back_up(path: Path) -> None:
    """The file appears whole or not at all, readable only by its owner."""
    if not backend.is_postgres() and path.resolve() == Path(connection.settings_dict["NAME"]):
        raise Invalid.at(message=f"{path} is the database itself: name another file")
    try:
        if (
            path.is_file()
            and not _start_of(path).startswith((_POSTGRES, _SQLITE))
            and path.stat().st_size
        ):
            raise Invalid.at(message=f"{path} exists and is not a backup: name another file")
        with TemporaryDirectory(dir=path.parent) as folder:
            draft = Path(folder) / "copy"
            if backend.is_postgres():
                _run("pg_dump", "--format=custom", f"--file={draft}")
            else:
                with connection.cursor() as cursor:
                    cursor.execute("VACUUM INTO %s", [str(draft)])
            draft.chmod(0o600)
            with draft.open("rb") as file:
                os.fsync(file.fileno())
            draft.replace(path)
    except OSError as error:
        raise Invalid.at(message=f"cannot write {path}: {error.strerror}") from None


def restore(path: Path) -> None:
    """Only into an installation with nothing in it, so that nothing can be lost by this."""
    if _is_in_use():
        message = "this installation holds data: restore into a new data folder or database"
        raise Invalid.at(message=message)
    try:
        start = _start_of(path)
    except OSError as error:
        raise Invalid.at(message=f"cannot read {path}: {error.strerror}") from None
    name, mark = ("PostgreSQL", _POSTGRES) if backend.is_postgres() else ("SQLite", _SQLITE)
    if not start.startswith(mark):
        raise Invalid.at(message=f"{path} is not a backup made on {name}, which is in use here")
    if backend.is_postgres():
        _run("pg_restore", "--list", str(path))
        _drop_tables()
        _run(
            "pg_restore", "--clean", "--if-exists", "--no-owner", "--single-transaction", str(path)
        )
    else:
        _restore_sqlite(path)
    backend.migrate()


def _drop_tables() -> None:
    """A backup of an earlier release knows nothing of later tables, and would leave them."""
    tables = ["django_migrations", *connection.introspection.django_table_names()]
    with connection.cursor() as cursor:
        cursor.execute(f"DROP TABLE IF EXISTS {', '.join(tables)} CASCADE")


def _start_of(path: Path) -> bytes:
    with path.open("rb") as file:
        return file.read(16)


def _restore_sqlite(path: Path) -> None:
    with closing(sqlite3.connect(f"{path.resolve().as_uri()}?mode=ro", uri=True)) as copy:
        with suppress(sqlite3.DatabaseError):
            copy.execute("SELECT 1 FROM notifier_revision")
            if copy.execute("PRAGMA quick_check").fetchall() == [("ok",)]:
                connection.ensure_connection()
                copy.backup(connection.connection)
                return
        raise Invalid.at(message=f"{path} is damaged, or is not Tocsin's")


def _is_in_use() -> bool:
    with connection.cursor() as cursor:
        for table in set(_USED_TABLES) & set(connection.introspection.table_names(cursor)):
            cursor.execute(f"SELECT 1 FROM {table} LIMIT 1")
            if cursor.fetchone():
                return True
    return False


def _run(program: str, *arguments: str) -> None:
    if not shutil.which(program):
        raise Invalid.at(message=f"`{program}` is not on PATH: install PostgreSQL's client tools")
    # The password goes in the environment, where other users of the machine cannot read it.
    given = connection.settings_dict
    options = given["OPTIONS"]
    variables = {f"PG{key}": given.get(key) for key in ("HOST", "PORT", "USER", "PASSWORD")}
    variables |= {f"PG{key.upper()}": it for key, it in options.items() if key.startswith("ssl")}
    environment = os.environ | {name: str(value) for name, value in variables.items() if value}
    command = [program, "--no-password", f"--dbname={given['NAME']}", *arguments]
    done = subprocess.run(
        command, env=environment, capture_output=True, text=True, errors="replace"
    )
    if done.returncode:
        raise Invalid.at(message=f"`{program}` failed: {done.stderr.strip():.500}")
