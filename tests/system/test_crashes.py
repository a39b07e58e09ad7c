import signal
from concurrent.futures import ThreadPoolExecutor

import psutil

from tests.fakes.http import Receiver
from tests.installation import eventually, free_port
from tests.toml import route, webhook


def test_what_was_accepted_while_the_receiver_was_down_arrives_after_kill_9(tocsin):
    port = free_port()
    tocsin.serve()
    tocsin.configure(webhook("hook", f"http://127.0.0.1:{port}/") + route("hook"))
    with ThreadPoolExecutor(10) as posters:
        accepted = set(posters.map(lambda n: tocsin.send(task=f"task-{n}"), range(1000)))
    tocsin.kill()
    with Receiver(port) as receiver:
        tocsin.serve()
        eventually(lambda: len(receiver.accepted) >= 1000, 120)
    assert len(accepted) == 1000
    assert {body["id"] for body in receiver.bodies} == accepted


def test_a_killed_worker_is_started_again_and_none_outlives_the_server(tocsin, receiver):
    server = tocsin.serve()
    tocsin.configure(webhook("hook", receiver.url) + route("hook"))
    [first] = psutil.Process(server.pid).children()
    first.kill()
    tocsin.send()
    eventually(lambda: receiver.accepted)
    [second] = psutil.Process(server.pid).children()
    server.kill()
    eventually(lambda: not second.is_running() or second.status() == "zombie")
    assert second.pid != first.pid


def test_on_sigterm_a_worker_finishes_what_is_in_flight(tocsin, receiver):
    tocsin.serve("--no-worker")
    worker = tocsin.worker()
    tocsin.configure(webhook("hook", receiver.url) + route("hook"))
    receiver.delay = 10
    tocsin.send()
    eventually(lambda: receiver.requests)
    worker.send_signal(signal.SIGTERM)
    receiver.released.set()
    assert worker.wait(30) == 0
    assert [each["state"] for each in tocsin.items("/deliveries")] == ["sent"]
