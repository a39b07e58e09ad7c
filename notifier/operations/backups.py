"""Copies the database while it is in use, and puts a copy back."""

import os
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Protocol

from notifier.database import backend, bulk
from notifier.operations import installation
from notifier.operations.postgres_backups import PostgresBackups, replaced_tables
from notifier.operations.sqlite_backups import SqliteBackups
from notifier.validation.errors import Invalid

_USED_TABLES = ("notifier_event", "notifier_revision", "notifier_token", "auth_user")


class Backups(Protocol):
    """Each method raises `Invalid`."""

    name: str
    # What each of its files starts with.
    mark: bytes

    def write(self, path: Path, *, force: bool) -> None: ...

    def verify(self, path: Path) -> None: ...

    def origin_of(self, path: Path) -> str:
        """When its installation was created, which no other shares. Empty if it does not say."""

    def restore(self, path: Path) -> None: ...


def back_up(path: Path, *, force: bool = False) -> None:
    """The file appears whole and checked or not at all, readable only by its owner."""
    backups = _backups()
    if not backend.is_postgres() and path.resolve() == Path(installation.place()):
        raise Invalid.at(message=f"{path} is the database itself: name another file")
    if not (force or _is_in_use()):
        advice = f"{installation.ADVICE_ON_THE_PLACE}, or add --force"
        raise Invalid.at(message=f"the installation in {installation.place()} is empty: {advice}")
    try:
        is_there = path.exists() and _check_replaceable(path)
        with TemporaryDirectory(dir=path.parent) as folder:
            draft = Path(folder) / "copy"
            backups.write(draft, force=force)
            backups.verify(draft)
            if is_there and not force and _is_anothers(path, draft, backups):
                cause = (
                    f"{path} is not a readable backup of the installation in {installation.place()}"
                )
                raise Invalid.at(message=f"{cause}: name another file, or add --force")
            draft.chmod(0o600)
            _sync(draft)
            draft.replace(path)
        _sync(path.parent)
    except OSError as error:
        raise Invalid.at(message=f"cannot write {path}: {error.strerror}") from None


def restore(path: Path) -> None:
    """Only into an installation with nothing in it, so that nothing can be lost by this."""
    backups = _backups()
    if _is_another_programs():
        cause = f"{installation.place()} holds another program's tables"
        raise Invalid.at(message=f"{cause}: check DATABASE_URL")
    if _is_in_use():
        message = "this installation holds data: restore into a new data folder or database"
        raise Invalid.at(message=message)
    try:
        start = _start_of(path)
    except OSError as error:
        raise Invalid.at(message=f"cannot read {path}: {error.strerror}") from None
    if not start.startswith(backups.mark):
        cause = f"{path} is not a backup made on {backups.name}, which is in use here"
        raise Invalid.at(message=cause)
    backups.verify(path)
    installation.make_folder()
    backups.restore(path)
    backend.migrate()


def _backups() -> Backups:
    return PostgresBackups() if backend.is_postgres() else SqliteBackups()


def _check_replaceable(path: Path) -> bool:
    """Whether it holds anything."""
    marks = (PostgresBackups.mark, SqliteBackups.mark)
    if not path.is_file() or ((start := _start_of(path)) and not start.startswith(marks)):
        raise Invalid.at(message=f"{path} exists and is not a backup: name another file")
    return bool(start)


def _is_anothers(path: Path, own: Path, backups: Backups) -> bool:
    is_same_kind = _start_of(path).startswith(backups.mark)
    return not is_same_kind or backups.origin_of(path) != backups.origin_of(own)


def _start_of(path: Path) -> bytes:
    with path.open("rb") as file:
        return file.read(16)


def _sync(path: Path) -> None:
    descriptor = os.open(path, os.O_RDONLY)
    try:
        os.fsync(descriptor)
    finally:
        os.close(descriptor)


def _is_another_programs() -> bool:
    """A restore replaces all of a SQLite file, and on PostgreSQL the tables that Django names."""
    tables = set(installation.tables())
    if backend.is_postgres():
        tables &= set(replaced_tables())
    return bool(tables) and not installation.exists()


def _is_in_use() -> bool:
    tables = set(_USED_TABLES) & set(installation.tables())
    return any(bulk.run(f"SELECT 1 FROM {table} LIMIT 1") for table in tables)
