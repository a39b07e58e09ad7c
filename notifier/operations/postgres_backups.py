"""A backup on PostgreSQL is an archive of `pg_dump`."""

import os
import re
import shutil
import subprocess
from pathlib import Path

from django.db import connection

from notifier.validation.errors import Invalid

# The roles that own the tables, or were granted something, need not exist where it is restored.
_NO_ROLES = ("--no-owner", "--no-privileges")


class PostgresBackups:
    name = "PostgreSQL"
    mark = b"PGDMP"

    def write(self, path: Path, *, force: bool) -> None:
        if not force and (mismatch := _mismatch("pg_dump")):
            raise Invalid.at(message=f"{mismatch}, or add --force")
        _run("pg_dump", *_connection(), "--format=custom", *_NO_ROLES, f"--file={path}")

    def verify(self, path: Path) -> None:
        if "notifier_revision" not in _run("pg_restore", "--list", str(path)):
            raise Invalid.at(message=f"{path} is not a backup of Tocsin's")
        _run("pg_restore", f"--file={os.devnull}", str(path))  # Reads all of it.

    def origin_of(self, path: Path) -> str:
        try:
            rows = _run("pg_restore", "--data-only", "--table=django_migrations", "-f-", str(path))
        except Invalid:
            return ""
        # Only its seconds and their fraction, since the rest is in the zone of whoever dumped it.
        found = re.search(r"\tnotifier\t0001_initial\t\S+ [0-9]+:[0-9]+:([0-9.]+)", rows)
        return found[1] if found else ""

    def restore(self, path: Path) -> None:
        # A backup of an earlier release knows nothing of later tables, and would leave them.
        with connection.cursor() as cursor:
            cursor.execute(f"DROP TABLE IF EXISTS {', '.join(replaced_tables())} CASCADE")
        options = ("--clean", "--if-exists", "--single-transaction", *_NO_ROLES)
        try:
            _run("pg_restore", *_connection(), *options, str(path))
        except Invalid as invalid:
            if mismatch := _mismatch("pg_restore"):
                raise Invalid.at(message=f"{invalid}\n{mismatch}") from None
            raise


def replaced_tables() -> list[str]:
    """Those that a restore drops."""
    return ["django_migrations", *connection.introspection.django_table_names()]


def _mismatch(program: str) -> str:
    """PostgreSQL does not promise that what newer tools write loads into an older server."""
    found = re.search(r"\) ([0-9]+)", _run(program, "--version"))
    connection.ensure_connection()
    server = connection.connection.info.server_version // 10_000
    if found is None or int(found[1]) <= server:
        return ""
    return (
        f"`{program}` is of version {found[1]} and the server of {server}, which may not load what "
        f"it writes: put the tools of PostgreSQL {server} first on PATH "
        f"(on Debian they are in /usr/lib/postgresql/{server}/bin)"
    )


def _connection() -> list[str]:
    """All that Tocsin itself connects with, but for the password."""
    from psycopg import pq
    from psycopg.conninfo import make_conninfo

    known = {option.keyword.decode() for option in pq.Conninfo.get_defaults()} - {"password"}
    given = {name: it for name, it in connection.get_connection_params().items() if name in known}
    role = connection.settings_dict["OPTIONS"].get("assume_role")
    return ["--no-password", f"--dbname={make_conninfo(**given)}", *[f"--role={role}"] * bool(role)]


def _run(program: str, *arguments: str) -> str:
    if not shutil.which(program):
        raise Invalid.at(message=f"`{program}` is not on PATH: install PostgreSQL's client tools")
    # The password goes in the environment, where other users of the machine cannot read it.
    password = connection.get_connection_params().get("password")
    environment = os.environ | ({"PGPASSWORD": str(password)} if password else {})
    done = subprocess.run(
        [program, *arguments], env=environment, capture_output=True, text=True, errors="replace"
    )
    if done.returncode:
        raise Invalid.at(message=f"`{program}` failed: {done.stderr.strip():.500}")
    return done.stdout
