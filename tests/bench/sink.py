"""A receiver that costs next to nothing, in a process of its own.

`/slow…` answers after a second and `/hang` never. `GET /count` gives how many requests have
come to the other paths, and when the last did.
"""

import asyncio
import json
import re
import subprocess
import sys
import time
from contextlib import contextmanager

import httpx

from tests.installation import ROOT, eventually, free_port

_LENGTH = re.compile(rb"content-length: *(\d+)", re.IGNORECASE)


class _Connection(asyncio.Protocol):
    count, last = 0, 0.0

    def connection_made(self, transport):
        self.transport, self.buffer = transport, b""

    def data_received(self, data):
        self.buffer += data
        while (end := self.buffer.find(b"\r\n\r\n") + 4) > 3:
            length = _LENGTH.search(self.buffer, 0, end)
            if len(self.buffer) < (size := end + (int(length[1]) if length else 0)):
                return
            path, self.buffer = self.buffer.split(b" ", 2)[1], self.buffer[size:]
            if path == b"/count":
                self.answer(json.dumps([_Connection.count, _Connection.last]).encode())
            elif path.startswith(b"/slow"):
                asyncio.get_running_loop().call_later(1, self.answer)
            elif path != b"/hang":
                _Connection.count, _Connection.last = _Connection.count + 1, time.time()
                self.answer()

    def answer(self, body=b""):
        self.transport.write(b"HTTP/1.1 200 OK\r\nContent-Length: %d\r\n\r\n%s" % (len(body), body))


class Sink:
    def __init__(self, port):
        self.url, self._client = f"http://127.0.0.1:{port}", httpx.Client(trust_env=False)

    def count(self):
        return self._client.get(f"{self.url}/count").json()

    def time_of(self, number):
        """Waits for that many in all, and returns when the last came."""

        def look():
            time.sleep(0.1)
            count, last = self.count()
            return count >= number and last

        return eventually(look, 900)


@contextmanager
def sink():
    port = free_port()
    command = [sys.executable, "-m", "tests.bench.sink", str(port)]
    with subprocess.Popen(command, cwd=ROOT, stdout=subprocess.PIPE) as process:
        try:
            process.stdout.readline()
            yield Sink(port)
        finally:
            process.kill()


async def _serve(port):
    server = await asyncio.get_running_loop().create_server(
        _Connection, "127.0.0.1", port, backlog=4096
    )
    print("listening", flush=True)
    await server.serve_forever()


if __name__ == "__main__":
    asyncio.run(_serve(int(sys.argv[1])))
