"""What goes over the wire, and which connections are used again."""

import asyncio
import socket

import pytest

from notifier.delivery import sender
from notifier.transports.network import Egress, Network
from notifier.transports.results import SendError
from tests.authority import plain_authority
from tests.fakes.http import DROP, HANG, Receiver, Stalling
from tests.notifier.transports.conftest import message
from tests.proxy import Proxy, needs_proxy

CHUNKED = b"HTTP/1.1 200 OK\r\nTransfer-Encoding: chunked\r\n\r\n2\r\nok\r\n0\r\n\r\n"


def connections(fake):
    return len({request.client_port for request in fake.requests})


def ask(url, *bodies, headers=None, egress=None, method="POST"):
    async def send():
        async with Network() as network:
            network = network.through(egress or Egress())
            return [await network.request(url, body, headers, method) for body in bodies]

    return asyncio.run(send())


@pytest.mark.parametrize(
    "reply", [(200, "ok"), (204, ""), (500, "no"), (200, "x" * 60_000)], ids=len
)
def test_a_connection_whose_answer_was_read_whole_is_used_again(receiver, reply):
    receiver.always = reply
    replies = ask(receiver.url, b"1", b"2", b"3")
    assert [(it.status, it.text, it.is_cut_short) for it in replies] == [(*reply, False)] * 3
    assert connections(receiver) == 1


@needs_proxy
def test_so_is_a_tunnel(tmp_path):
    ca_file, tls = plain_authority(tmp_path)
    with Proxy(tmp_path) as proxy, Receiver(tls=tls) as fake:
        ask(fake.url, b"1", b"2", b"3", egress=Egress(proxy.url, str(ca_file)))
        assert proxy.was_asked_for(fake.port) == ["CONNECT"]
    assert len(fake.accepted) == 3


def test_the_rest_of_a_long_answer_is_not_taken_for_the_next(receiver):
    receiver.script.extend([(500, "x" * 3_000_000), (202, "second")])
    first, second = ask(receiver.url, b"1", b"2")
    assert (first.status, first.is_cut_short) == (500, True)
    assert (second.status, second.text) == (202, "second")


def test_nor_is_an_answer_that_comes_after_its_deadline(connect, monkeypatch):
    channel = connect("webhook")
    monkeypatch.setattr(sender, "ATTEMPT_SECONDS", 3600)
    deadlines = sender.Deadlines()

    async def send():
        loop = asyncio.get_running_loop()
        channel.fake.script.append(
            lambda _: loop.call_soon_threadsafe(deadlines.shorten, 0) and HANG
        )
        async with Network() as network:
            late = await sender.attempt(channel.notifier, "", message(), network, deadlines)
            return late, await sender.attempt(channel.notifier, "", message(), network)

    late, second = asyncio.run(send())
    assert late.detail.startswith("no answer within")
    assert (second.ok, connections(channel.fake)) == (True, 2)


@pytest.mark.parametrize(
    "answer",
    [
        CHUNKED,
        b"HTTP/1.1 100 Continue\r\n\r\nHTTP/1.1 103 Early Hints\r\nLink: </a>\r\n\r\n" + CHUNKED,
        b"HTTP/1.1 200 OK\r\nConnection: close\r\n\r\nok",
    ],
    ids=["in chunks", "after interim answers", "until the end"],
)
def test_a_body_is_read_however_its_end_is_marked(receiver, answer):
    receiver.always = answer
    [reply] = ask(receiver.url, b"1")
    assert (reply.status, reply.text, reply.is_cut_short) == (200, "ok", False)


def test_a_connection_that_the_provider_will_close_is_not_used_again(receiver):
    receiver.script.append(Stalling(b"HTTP/1.1 204 Gone\r\nConnection: close\r\n\r\n"))
    assert [reply.status for reply in ask(receiver.url, b"1", b"2")] == [204, 200]


@pytest.mark.parametrize("method", ["GET", "PUT"])
def test_what_may_be_repeated_is_asked_once_more_if_its_connection_is_lost(receiver, method):
    receiver.script.extend([(200, "first"), DROP, (200, "second"), DROP, DROP])
    assert [it.text for it in ask(receiver.url, b"1", b"2", method=method)] == ["first", "second"]
    with pytest.raises(SendError):
        ask(receiver.url, b"3", method=method)


def test_a_post_is_not(receiver):
    receiver.script.append(DROP)
    with pytest.raises(SendError):
        ask(receiver.url, b"1")
    assert len(receiver.requests) == 1


def test_an_answer_that_nobody_asked_for_is_not_taken_for_the_next():
    async def send():
        writers, statuses = [], [200, 500]

        async def answer(reader, writer):
            writers.append(writer)
            await reader.readuntil(b"\r\n\r\n")
            writer.write(b"HTTP/1.1 %d So\r\nContent-Length: 0\r\n\r\n" % statuses.pop(0))

        listener = socket.create_server(("127.0.0.1", 0))
        url = f"http://127.0.0.1:{listener.getsockname()[1]}"
        async with await asyncio.start_server(answer, sock=listener), Network() as network:
            await network.request(url, b"")
            writers[0].write(b"HTTP/1.1 200 Again\r\nContent-Length: 0\r\n\r\n")
            await asyncio.sleep(0.05)
            reply = await network.request(url, b"")
            for writer in writers:
                writer.close()
        return reply.status

    assert asyncio.run(send()) == 500


def test_a_refusal_is_heard_before_a_large_body_is_written():
    async def send():
        writers = []

        async def refuse(reader, writer):
            writers.append(writer)
            await reader.readuntil(b"\r\n\r\n")
            writer.write(b"HTTP/1.1 413 Too Large\r\nContent-Length: 0\r\n\r\n")

        listener = socket.create_server(("127.0.0.1", 0))
        url = f"http://127.0.0.1:{listener.getsockname()[1]}"
        async with await asyncio.start_server(refuse, sock=listener), Network() as network:
            replies = [await network.request(url, bytes(30_000_000)) for _ in range(2)]
            for writer in writers:
                writer.close()
        return [reply.status for reply in replies], len(writers)

    assert asyncio.run(send()) == ([413, 413], 2)


def test_a_request_has_its_path_as_it_was_given_and_each_header_once(receiver):
    own = {"host": "hooks.example", "CONTENT-TYPE": "text/plain"}
    ask(f"{receiver.url}/a%2Fb/ü c?q=%26&r=é#fragment", "é".encode(), headers=own)
    [request] = receiver.accepted
    assert request.path == "/a%2Fb/%C3%BC%20c?q=%26&r=%C3%A9"
    assert {name.lower(): request.headers.get_all(name) for name in request.headers} == {
        "host": ["hooks.example"],
        "content-type": ["text/plain"],
        "user-agent": ["Tocsin"],
        "content-length": ["2"],
    }


@pytest.mark.parametrize("header", [{"A": "1\r\nB: 2"}, {"A": "1\n"}, {"A\r\nB": "2"}, {"A": "\0"}])
def test_a_header_cannot_start_another(receiver, header):
    with pytest.raises(ValueError, match="control character"):
        ask(receiver.url, b"1", headers=header)
    assert not receiver.requests


def test_names_go_in_lower_case_and_the_proxy_gets_one_login(receiver):
    """A receiver that minds their case has only ever seen them so."""
    proxy = Egress(receiver.url.replace("//", "//me:secret@"))
    own = {"X-Signature-256": "Ab", "Proxy-Authorization": "another"}
    ask("http://127.0.0.1:1/", b"1", headers=own, egress=proxy)
    assert sorted(receiver.requests[0].headers.items()) == [
        ("Host", "127.0.0.1:1"),
        ("content-length", "1"),
        ("content-type", "application/json"),
        ("proxy-authorization", "Basic bWU6c2VjcmV0"),
        ("user-agent", "Tocsin"),
        ("x-signature-256", "Ab"),
    ]
