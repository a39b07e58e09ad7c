import signal
from concurrent.futures import ThreadPoolExecutor

import psutil

from tests.fakes.http import HANG, Receiver
from tests.installation import eventually, free_port
from tests.toml import apprise, route, webhook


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


def test_a_stopping_server_answers_a_test_that_hangs_and_waits_for_no_thread(tocsin, receiver):
    server, receiver.always = tocsin.serve("--no-worker"), HANG
    tocsin.configure(apprise("chat", f"json://127.0.0.1:{receiver.port}/?rto=600"))
    with ThreadPoolExecutor() as pool:
        reply = pool.submit(tocsin.api.post, "/notifiers/chat/test")
        eventually(lambda: receiver.requests)
        server.terminate()
        assert reply.result().json()["detail"].startswith("no answer within")
    assert server.wait(30) == 0


def test_a_stopping_worker_waits_for_no_thread(tocsin, receiver):
    receiver.always = HANG
    tocsin.serve("--no-worker")
    tocsin.configure(apprise("chat", f"json://127.0.0.1:{receiver.port}/?rto=600") + route("chat"))
    script = "from notifier.worker import loop, process; loop.ATTEMPT_SECONDS = 0; "
    script += "process.run_worker(supervised=False)"
    worker = tocsin.start("shell", "-c", script, says=" is running")
    tocsin.send()
    eventually(lambda: receiver.requests)
    worker.terminate()
    assert worker.wait(30) == 0
    assert [each["state"] for each in tocsin.items("/deliveries")] == ["pending"]
