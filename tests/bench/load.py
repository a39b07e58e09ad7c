"""Posts prepared bodies over a few connections, as cheaply as Python can."""

import asyncio
import json
import re
import time
from typing import NamedTuple


class Result(NamedTuple):
    started: float
    seconds: float
    waits: list
    errors: int


def batches(items, size):
    return [json.dumps(items[at : at + size]).encode() for at in range(0, len(items), size)]


def post_all(port, path, bodies, connections=4, token="", pause=0):
    head = f"POST {path} HTTP/1.1\r\nHost: localhost\r\nContent-Type: application/json\r\n"
    head += f"Authorization: Bearer {token}\r\nContent-Length: %d\r\n\r\n%s"
    rest, waits, statuses = iter([head.encode() % (len(it), it) for it in bodies]), [], []

    async def connection():
        reader, writer = await asyncio.open_connection("127.0.0.1", port)
        for request in rest:
            sent = time.time()
            writer.write(request)
            reply = await reader.readuntil(b"\r\n\r\n")
            await reader.readexactly(int(re.search(rb"(?i)content-length: *(\d+)", reply)[1]))
            waits.append(time.time() - sent)
            statuses.append(reply[9:10])
            if pause:
                await asyncio.sleep(pause - waits[-1])
        writer.close()

    async def run():
        await asyncio.gather(*(connection() for _ in range(connections)))

    started = time.time()
    asyncio.run(run())
    return Result(started, time.time() - started, waits, len(statuses) - statuses.count(b"2"))


def post_events(tocsin, events, size=100, **options):
    result = post_all(
        tocsin.port, "/api/v1/events", batches(events, size), token=tocsin.token, **options
    )
    assert not result.errors, tocsin.log
    return result


def failures(count, teams=1000, start=0):
    """Distinct events, spread evenly over the teams whose tasks the routes match."""
    return [
        {"kind": "run.failed", "task": f"team{n % teams}-job{n}", "message": "Exited with code 2."}
        for n in range(start, start + count)
    ]
