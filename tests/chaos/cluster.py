"""A PostgreSQL of a run's own, which it may stop and starve."""

import glob
import os
import shutil
import subprocess
import tempfile
from pathlib import Path

import psycopg

from tests.installation import free_port


def binaries():
    found = [shutil.which("initdb"), *sorted(glob.glob("/usr/lib/postgresql/*/bin/initdb"))[::-1]]
    return next((Path(each).resolve().parent for each in found if each), None)


class Cluster:
    def __init__(self, address=None):
        """It listens on loopback, and trusts the network of `address` too."""
        self._address = address

    def __enter__(self):
        self.folder, self.port = Path(tempfile.mkdtemp(prefix="tocsin-chaos-")), free_port()
        # PostgreSQL refuses to run as root.
        self.user = "postgres" if os.geteuid() == 0 else None
        if self.user:
            shutil.chown(self.folder, self.user)
        self.url = f"postgres://tocsin@127.0.0.1:{self.port}/postgres"
        self._run("initdb", "--auth=trust", "--username=tocsin", "--encoding=UTF8", "--no-sync")
        if self._address:
            with (self.folder / "data/pg_hba.conf").open("a") as rules:
                rules.write("host all all samenet trust\n")
        self.start()
        return self

    def __exit__(self, *_):
        self.crash()
        shutil.rmtree(self.folder)

    def start(self):
        addresses = ",".join(filter(None, ["127.0.0.1", self._address]))
        options = f"-p {self.port} -c listen_addresses={addresses} -k {self.folder}"
        self._run("pg_ctl", "start", "--wait", f"--log={self.folder}/log", f"--options={options}")

    def crash(self):
        self._run("pg_ctl", "stop", "--mode=immediate")

    def refuse_writes(self, is_refusing):
        """As a server does whose disk has been made read-only: every write is an error."""
        with psycopg.connect(self.url, autocommit=True) as connection:
            connection.execute("SET default_transaction_read_only = off")
            connection.execute(f"ALTER SYSTEM SET default_transaction_read_only = {is_refusing}")
            connection.execute("SELECT pg_reload_conf()")

    def _run(self, program, *arguments):
        command = [binaries() / program, f"--pgdata={self.folder}/data", *arguments]
        subprocess.run(
            command, user=self.user, cwd=self.folder, check=True, stdout=subprocess.DEVNULL
        )
