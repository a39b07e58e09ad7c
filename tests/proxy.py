"""A real HTTP proxy on loopback, with a login."""

import shutil
import socket
import subprocess
from contextlib import suppress

import pytest

from tests.installation import eventually, free_port

USER, PASSWORD = "tocsin", "PROXYCANARY-1.x"
needs_proxy = pytest.mark.skipif(not shutil.which("tinyproxy"), reason="runs the real tinyproxy")


class Proxy:
    def __init__(self, folder):
        self.port, self._log, self._file = free_port(), folder / "proxy.log", folder / "proxy.conf"
        self._file.write_text(
            f"Port {self.port}\nListen 127.0.0.1\nAllow 127.0.0.1\nLogLevel Connect\n"
            f'BasicAuth {USER} {PASSWORD}\nLogFile "{self._log}"\n'
        )
        self.url = f"http://{USER}:{PASSWORD.replace('.', '%2E')}@127.0.0.1:{self.port}"

    def __enter__(self):
        self._process = subprocess.Popen(["tinyproxy", "-d", "-c", self._file])
        eventually(self._is_up)
        return self

    def __exit__(self, *_):
        self._process.kill()
        self._process.wait()

    def _is_up(self):
        with suppress(OSError), socket.create_connection(("127.0.0.1", self.port)):
            return True

    def was_asked_for(self, port):
        lines = self._log.read_text().splitlines()
        return [it.partition("): ")[2].split()[0] for it in lines if f"127.0.0.1:{port}" in it]
