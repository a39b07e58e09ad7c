"""A backup on PostgreSQL is an archive of `pg_dump`."""

import os
import re
import shutil
import subprocess
from pathlib import Path
from tempfile import TemporaryDirectory

from django.conf import settings
from django.db import connection

from notifier.database.backend import is_pooled
from notifier.validation.errors import Invalid

# The roles that own the tables, or were granted something, need not exist where it is restored.
_NO_ROLES = ("--no-owner", "--no-privileges")
# If a restore failed and these stayed, so would their views, and no migration could then run.
_WITHOUT_MODELS = (
    *("notifier_notification_parts", "notifier_seen_parts"),
    *("notifier_unindexed", "notifier_trigrams", "notifier_labels"),
)


class PostgresBackups:
    name = "PostgreSQL"
    mark = b"PGDMP"

    def write(self, path: Path, *, force: bool) -> None:
        if not force and (mismatch := _mismatch("pg_dump")):
            raise Invalid.at(message=f"{mismatch}, or add --force")
        options = ("--format=custom", *_NO_ROLES, f"--file={path}")
        if not is_pooled():
            _run("pg_dump", *_connection(), *options)
            return
        from notifier.operations.dump_relay import relay

        with relay(_parameters(), _password()) as address:
            _run("pg_dump", "--no-password", f"--dbname={address}", "--no-blobs", *options)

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
        options = ("--clean", "--if-exists", *_NO_ROLES, str(path))
        try:
            if is_pooled():
                _restore_by_script(options)
            else:
                _run("pg_restore", *_connection(), "--single-transaction", *options)
        except Invalid as invalid:
            if mismatch := _mismatch("pg_restore"):
                raise Invalid.at(message=f"{invalid}\n{mismatch}") from None
            raise


def replaced_tables() -> list[str]:
    """Those that a restore drops."""
    return ["django_migrations", *_WITHOUT_MODELS, *connection.introspection.django_table_names()]


def _restore_by_script(options: tuple[str, ...]) -> None:
    """`pg_restore` would leave its settings, an empty search path among them, to a pooler's next
    client. This takes them back before its one transaction ends.
    """
    # In the data folder, since the system's own place for such files may be in memory.
    with TemporaryDirectory(dir=settings.TOCSIN_DATA_DIR) as folder:
        script = f"--file={folder}/script"
        _run("pg_restore", script, *options)
        whole = ("--no-psqlrc", "--quiet", "--single-transaction", "--set=ON_ERROR_STOP=1")
        _run("psql", *_connection(), *whole, script, "--command=RESET ALL")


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


def _parameters() -> str:
    """All that Tocsin itself connects with, but for the password."""
    from psycopg import pq
    from psycopg.conninfo import make_conninfo

    known = {option.keyword.decode() for option in pq.Conninfo.get_defaults()}
    # The time-out also counts while a busy server leaves what is sent to it unread.
    known -= {"password", "tcp_user_timeout"}
    given = {name: it for name, it in connection.get_connection_params().items() if name in known}
    return make_conninfo(**given)


def _password() -> str:
    return str(connection.get_connection_params().get("password") or "")


def _connection() -> list[str]:
    role = connection.settings_dict["OPTIONS"].get("assume_role")
    return ["--no-password", f"--dbname={_parameters()}", *[f"--role={role}"] * bool(role)]


def _run(program: str, *arguments: str) -> str:
    if not shutil.which(program):
        raise Invalid.at(message=f"`{program}` is not on PATH: install PostgreSQL's client tools")
    # The password goes in the environment, where other users of the machine cannot read it.
    environment = os.environ | ({"PGPASSWORD": _password()} if _password() else {})
    done = subprocess.run(
        [program, *arguments], env=environment, capture_output=True, text=True, errors="replace"
    )
    if done.returncode:
        raise Invalid.at(message=f"`{program}` failed: {done.stderr.strip():.500}")
    return done.stdout
