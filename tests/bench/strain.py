"""Many bells, slow destinations and a long queue."""

import asyncio
import threading
import time
from statistics import median

from websockets.asyncio.client import connect

from tests.bench.load import failures, post_events
from tests.bench.pages import fill, timed
from tests.bench.report import installation, megabytes, percentile, show
from tests.bench.sink import sink
from tests.fakes.http import Receiver
from tests.installation import eventually
from tests.toml import route, webhook

LOG_IN = """
from django.contrib.auth.models import User
from django.test import Client
for number in range(100):
    client = Client()
    user = User.objects.create(username=f"p{number}")
    client.force_login(user, "django.contrib.auth.backends.ModelBackend")
    print("session", client.cookies["sessionid"].value)
"""


def bells():
    """1,000 open bells of 100 people"""
    with installation() as tocsin:
        tocsin.serve()
        tocsin.add_admin()
        said = tocsin.run("shell", "-c", LOG_IN).stdout.splitlines()
        asyncio.run(
            _bells(tocsin, [line.split()[1] for line in said if line.startswith("session")])
        )


async def _bells(tocsin, sessions):
    address, person = f"ws://127.0.0.1:{tocsin.port}/ws/bell/", tocsin.log_in()
    options = {"origin": tocsin.url, "proxy": None, "compression": None, "ping_interval": None}
    sockets = [
        await connect(address, additional_headers={"Cookie": f"sessionid={each}"}, **options)
        for each in sessions * 10
    ]

    async def until(socket, text):
        while text not in await socket.recv(decode=False):
            pass

    waits = []
    for number in range(28):
        await asyncio.sleep(0.5)
        started = time.time()
        await asyncio.to_thread(tocsin.send, task=f"task-{number}")
        await asyncio.gather(*(until(each, b"task-%d failed" % number) for each in sockets))
        waits.append(1000 * (time.time() - started))
    show("POST to the last frame, p95", percentile(waits[8:], 95), "ms", at_most=500)

    readers = [asyncio.create_task(until(each, b"never")) for each in sockets]
    storm = threading.Thread(target=post_events, args=[tocsin, failures(60_000)])
    storm.start()
    page = await asyncio.to_thread(timed, lambda: person.get("/inbox/"))
    assert storm.is_alive()
    show("the inbox during a storm, p95", page, "ms", at_most=500)
    await asyncio.to_thread(storm.join)
    for reader in readers:
        reader.cancel()


def neighbours():
    """50 destinations that take 1 s and one that hangs, each sent 2 events a second; 300 probes"""
    with installation() as tocsin, sink() as slow, Receiver() as quick:
        tocsin.serve()
        names = [*(f"slow{number}" for number in range(50)), "hang"]
        others = "".join(webhook(name, f"{slow.url}/{name}") for name in names)
        tocsin.configure(
            others
            + webhook("quick", quick.url)
            + route("quick")
            + route(" ".join(names), "TeamFailed")
        )

        def latency():
            posted = []
            quick.accepted.clear()
            for number in range(300):
                time.sleep(0.11)
                posted.append(time.time())
                tocsin.send(task=f"task-{number}")
            eventually(lambda: len(quick.accepted) == 300)
            return [1000 * (it.at - at) for it, at in zip(quick.accepted, posted, strict=True)]

        alone = latency()
        events = [each | {"kind": "TeamFailed"} for each in failures(80)]
        load = threading.Thread(
            target=lambda: post_events(tocsin, events, 1, connections=1, pause=0.5)
        )
        load.start()
        beside = latency()
        load.join()
    show("a quick one's latency alone, p50", percentile(alone, 50), "ms")
    show("  and p95", percentile(alone, 95), "ms")
    show("beside them, p50", percentile(beside, 50), "ms")
    show("  and p95", percentile(beside, 95), "ms", at_most=100)


def _starting_on(times):
    with installation() as tocsin, sink() as receiver:
        tocsin.serve("--no-worker")
        tocsin.configure(webhook("hook", f"{receiver.url}/hook") + route("hook"))
        post_events(tocsin, failures(10_000))
        if times > 1:
            fill(tocsin, f"backlog({times})")
        tocsin.worker()
        receiver.time_of(500)
        first, started = receiver.count()
        receiver.time_of(9000)
        last, ended = receiver.count()
        return (last - first) / (ended - started), megabytes(tocsin.family())


def backlog():
    """deliveries 500 to 9,000, of 1,000,000 that are pending and of 10,000; medians of 5 rounds"""
    rounds = [(_starting_on(1)[0], *_starting_on(100)) for _ in range(5)]
    short, long, memory = map(median, zip(*rounds, strict=True))
    show("sent from the start of the long queue", long, "a second")
    show("over the rate from the short one", long / short, at_least=0.85)
    show("resident memory of both processes by then", memory, "MB", at_most=400)
