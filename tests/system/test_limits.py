import resource
import socket
import subprocess
import sys
from concurrent.futures import ThreadPoolExecutor
from contextlib import ExitStack, suppress
from pathlib import Path

import psutil
import pytest
from websockets.exceptions import ConnectionClosed

from tests import large
from tests.installation import eventually

HEAD = b"POST /api/v1/events HTTP/1.1\r\nHost: x\r\n"


def test_under_a_memory_cap_floods_are_refused_while_others_are_served(tocsin):
    server = psutil.Process(tocsin.serve("--no-worker").pid)
    person = tocsin.log_in()
    tocsin.send()
    cap = server.memory_info().data + 400 * 2**20
    server.rlimit(resource.RLIMIT_DATA, (cap, cap))

    with ExitStack() as stack:

        def upload(start):
            link = stack.enter_context(socket.create_connection(("127.0.0.1", tocsin.port), 30))
            link.sendall(start)
            return link

        for _ in range(50):
            upload(HEAD + b"Content-Length: 5000000\r\n\r\n[")
        for framing, piece in (
            (b"Content-Length: 1073741824", b" " * 2**20),
            (b"Transfer-Encoding: chunked", b"100000\r\n" + b" " * 2**20 + b"\r\n"),
        ):
            link = upload(HEAD + framing + b"\r\n\r\n" + piece * 6)
            assert link.recv(4096).startswith(b"HTTP/1.1 413")
            with suppress(OSError):
                for _ in range(1018):
                    link.sendall(piece)
            assert tocsin.send()
        with suppress(OSError):
            for _ in range(150):
                upload(HEAD + b"Content-Length: 5000000\r\n\r\n" + b" " * 4_900_000)
        assert tocsin.send()

    assert tocsin.api.post("/events", content="[" * 4_000_000).status_code == 400
    for message in ("x", "x" * 10**6):
        with tocsin.bell(person) as bell, pytest.raises(ConnectionClosed):  # noqa: PT012
            while True:
                bell.send(message)
    assert person.get("/inbox/").status_code == 200


def test_schemathesis_finds_no_server_error(tocsin):
    # No worker, and the test route is left out: nothing that it makes up is ever sent to.
    tocsin.serve("--no-worker")
    tocsin.send()
    options = [
        *("--header", f"Authorization: Bearer {tocsin.token}", "--exclude-path-regex", "/test$"),
        *("--checks", "not_a_server_error,response_schema_conformance,status_code_conformance"),
        *("--phases", "fuzzing", "--max-examples", "20", "--seed", "1", "--no-color"),
    ]
    command = [
        Path(sys.executable).with_name("schemathesis"),
        "run",
        f"{tocsin.url}/api/v1/openapi.json",
    ]
    done = subprocess.run(command + options, cwd=tocsin.folder, capture_output=True, text=True)
    assert done.returncode == 0, done.stdout[-6000:]


def test_under_a_memory_cap_a_huge_group_is_stored_while_others_are_answered(tocsin):
    tocsin.serve("--no-worker")
    large.cap_memory(tocsin)
    assert tocsin.api.post("/events", content=large.gzip_bomb()).status_code == 413
    with ThreadPoolExecutor() as pool:
        group = pool.submit(
            tocsin.api.post, "/intake/alertmanager", content=large.alert_group(10_000)
        )
        eventually(lambda: tocsin.api.get("/events?limit=1").json()["items"])
        other = tocsin.send()
        ids = [each["id"] for each in group.result().json()["events"]]
    assert (len(ids), ids[0] < other < ids[-1]) == (10_000, True)
    assert "32 MB" in tocsin.api.post("/intake/alertmanager", content=b" " * 33 * 2**20).text


def test_under_a_memory_cap_large_events_are_listed_and_replayed(tocsin):
    tocsin.serve("--no-worker")
    large.cap_memory(tocsin)
    large.send_megabytes(tocsin, 200)
    listed, replayed, largest_page = large.read_everything(tocsin)
    assert (listed, replayed) == (200, 200)
    assert largest_page < 16 * 2**20
