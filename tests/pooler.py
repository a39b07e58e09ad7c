"""A real PgBouncer on loopback, in transaction mode and otherwise as it comes."""

import os
import shutil
import socket
import subprocess
import tempfile
from contextlib import suppress
from pathlib import Path
from urllib.parse import unquote, urlsplit

from tests.installation import eventually, free_port

PROGRAM = shutil.which("pgbouncer") or shutil.which("pgbouncer", path="/usr/sbin")


class Pooler:
    def __init__(self, server_url, address="127.0.0.1", **settings):
        self._server, self._address, self.port = urlsplit(server_url), address, free_port()
        self._settings = settings

    def __enter__(self):
        self._folder, server = Path(tempfile.mkdtemp(prefix="tocsin-pooler-")), self._server
        settings = {
            "listen_addr": self._address,
            "listen_port": self.port,
            "unix_socket_dir": "",
            "auth_type": "trust",
            "auth_file": "users",
            "pool_mode": "transaction",
        }
        lines = [f"{name} = {value}" for name, value in (settings | self._settings).items()]
        databases = f"[databases]\n* = host={server.hostname} port={server.port or 5432}"
        (self._folder / "ini").write_text("\n".join([databases, "[pgbouncer]", *lines, ""]))
        login = (unquote(each or "") for each in (server.username, server.password))
        (self._folder / "users").write_text('"{}" "{}"\n'.format(*login))
        # PgBouncer refuses to run as root.
        self._user = "nobody" if os.geteuid() == 0 else None
        if self._user:
            shutil.chown(self._folder, self._user)
        self.start()
        return self

    def __exit__(self, *_):
        self.kill()
        shutil.rmtree(self._folder)

    def in_front_of(self, url):
        parts = urlsplit(url)
        login = parts.netloc.rpartition("@")[0]
        return parts._replace(netloc=f"{login}@{self._address}:{self.port}").geturl()

    def start(self):
        with (self._folder / "log").open("a") as log:
            self._process = subprocess.Popen(
                [PROGRAM, "ini"], cwd=self._folder, user=self._user, stderr=log
            )
        eventually(self._is_up)

    def kill(self):
        self._process.kill()
        self._process.wait()

    def _is_up(self):
        assert self._process.poll() is None, (self._folder / "log").read_text()
        with suppress(OSError), socket.create_connection((self._address, self.port)):
            return True
