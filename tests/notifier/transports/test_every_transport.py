"""What must hold for each type of notifier."""

import logging
from dataclasses import replace
from ipaddress import ip_network

import pytest

from notifier.delivery import sender
from notifier.transports import TRANSPORTS
from tests.fakes.http import DROP, HANG, Receiver
from tests.notifier.transports.conftest import CANARY, WAYS, message

HOSTILE = [
    "free < 5% & falling",
    "#7 db-1.eu (v2)! C:\\tmp\\",
    "*_[a](b)~`>#+-=|{}.!",
    "<!channel> <@U123> @here @everyone",
    '{{ x }} {% y %} ${HOME} "quoted" <b>ж😀</b>',
]


@pytest.fixture(params=WAYS)
def channel(request, connect):
    return connect(request.param)


@pytest.fixture(params=[way for way in WAYS if way != "email"])
def over_http(request, connect):
    return connect(request.param)


def test_no_type_is_left_out():
    assert {way.split()[0] for way in WAYS} == set(TRANSPORTS)


def test_a_message_says_what_happened_and_links_back(channel):
    assert channel.send(title="Dump failed", message="Exit code 2").ok
    assert "Dump failed" in channel.text
    assert "Exit code 2" in channel.text
    assert "https://tocsin.example/inbox/1/" in channel.text + str(
        getattr(channel.last, "body", "")
    )


@pytest.mark.parametrize("text", HOSTILE)
def test_hostile_text_arrives_as_written_and_pings_nobody(channel, text):
    assert channel.send(title=text, message=f"so {text}", task=text, labels={text: text}).ok
    assert f"so {text}" in channel.text.replace("\u200b", "")
    assert not channel.fake.refused
    assert not getattr(channel.fake, "pings", None)


@pytest.mark.parametrize("filler", ["x", "&.", "😀", "\n", "\x01"])
def test_everything_too_long_at_once_still_arrives(channel, filler):
    long = f"a{filler * 70_000}z"
    labels = {f"{number}{long[:600]}": long for number in range(100)}
    fields = dict.fromkeys(("kind", "title", "message", "task", "run", "key"), long)
    result = channel.send(
        **fields, labels=labels, data={"all": long * 8}, url=f"https://a.b/{long}"
    )
    assert result.ok, result.detail
    assert not channel.fake.refused


def test_every_length_around_a_limit_arrives(over_http):
    lengths = [*range(980, 1030), *range(1950, 2010), *range(2950, 3010), *range(3900, 4110)]
    results = over_http.send_all([message(message="x" * n + "a.b & <c>") for n in lengths])
    assert all(result.ok for result in results)
    assert not over_http.fake.refused


@pytest.mark.parametrize(
    "link", ["https://", "db1:5432", "javascript:alert(1)", "http://a b", "", "http://tocsin:8000/"]
)
def test_a_bad_link_and_empty_fields_do_not_sink_a_message(channel, link):
    assert channel.send(url=link, link=link, task="", title=" ", message=" ").ok
    assert not channel.fake.refused


def test_a_message_goes_without_a_link_that_the_provider_refuses(over_http):
    kind = over_http.notifier.masked.type
    if kind in ("webhook", "apprise"):
        pytest.skip("a program gets the body that it was promised; Apprise's links are text")
    cause = "invalid_attachments" if kind == "slack" else "Invalid URL"
    over_http.fake.always = lambda request: (400, cause) if b"example/" in request.body else None
    result = over_http.send(message="Exit code 2")
    assert (result.ok, "without its links" in result.detail) == (True, True)
    assert "Exit code 2" in over_http.text


def test_the_end_of_a_log_and_an_alerts_details_arrive(channel):
    log = "Exited with code 1.\n" + "copied a_file.txt & another\n" * 2000 + "No space left"
    notes = {"impact": "Nobody can pay", "runbook_url": "https://wiki.example/disk", "__id__": "7"}
    labels = {f"label{number}": "a-long-value-of-a-label" for number in range(12)} | {
        "pod": "web-7"
    }
    assert channel.send(message=log, labels=labels, data={"annotations": notes}).ok
    for part in ("Exited with code 1.", "No space left", "Nobody can pay", "example/disk", "web-7"):
        assert part in channel.text


def test_every_fact_at_once_still_arrives(channel):
    long = "x_" * 300
    data = dict.fromkeys(("failedStep", "totalTokens", "durationMs", "output", "reason"), long)
    whole = message(
        title=long,
        message=long * 9,
        task=long,
        run=long,
        labels={"project": long, "a": long},
        data=data,
    )
    assert channel.send_all([replace(whole, held=2, template_fault=long)])[0].ok
    assert not channel.fake.refused


OK = b'Content-Length: 12\r\n\r\n{"ok": true}'


@pytest.mark.parametrize(
    "answer",
    [
        b"HTTP/1.1 200 OK\r\nSet-Cookie: a=" + b"b" * 20_000 + b"\r\n" + OK,
        b"HTTP/1.1 200 Gepr\xfcft\r\nX-Name: caf\xe9\r\n" + OK,
        b"HTTP/1.1 200 OK\r\nA header with spaces: 1\r\nNo colon\r\n" + OK,
        b"HTTP/1.1 200 OK\r\nContent-Length: 7\r\n" + OK,
        b"HTTP/1.1 200 OK\r\n" + b"X-Hop: 1\r\n" * 300 + OK,
        b"HTTP/1.1 200 OK\r\nTransfer-Encoding: chunked\r\n\r\nnot a chunk\r\n",
        b'HTTP/1.1 200 OK\r\nContent-Length: 99\r\n\r\n{"ok": tr',
        b'HTTP/1.0 200\n\n{"ok": true}',
    ],
    ids=range(8),
)
def test_an_odd_answer_that_says_200_is_a_success(over_http, answer):
    has_bad_headers = answer.count(b"Content-Length") > 1 or b"X-Hop" in answer
    if has_bad_headers and over_http.notifier.masked.type == "apprise":
        pytest.skip("Apprise's HTTP client keeps no status of an answer whose headers it refuses")
    over_http.fake.always = answer
    result = over_http.send()
    assert (result.ok, len(over_http.fake.requests)) == (True, 1), result.detail


@pytest.mark.parametrize("way", ["slack bot", "telegram"])
@pytest.mark.parametrize(
    "body", [b"<html>" + b" " * 70_000, b'{"ok": false, "error": "rate'], ids=range(2)
)
def test_a_long_or_broken_answer_that_is_no_yes_is_a_failure(connect, way, body):
    channel = connect(way)
    channel.fake.always = b"HTTP/1.1 200 OK\r\nContent-Length: 70006\r\n\r\n" + body
    assert not channel.send().ok


@pytest.mark.parametrize("way", [way for way in WAYS if way != "apprise"])
def test_a_slow_answer_costs_people_no_copy_and_a_program_one(connect, monkeypatch, way):
    channel, progress = connect(way), {}
    monkeypatch.setattr(sender, "ATTEMPT_SECONDS", 1.0)
    if not channel.notifier.masked.folds_storms:
        channel.fake.script.append(HANG)
        assert channel.send(progress=progress).detail.startswith("no answer within")
    channel.fake.delay = 1.1
    assert channel.send(progress=progress).ok


@pytest.mark.parametrize(
    ("status", "permanent"),
    [*((s, True) for s in (301, 400, 401, 404, 410)), *((s, False) for s in (408, 429, 500, 503))],
)
def test_which_statuses_are_worth_another_try(over_http, status, permanent):
    with Receiver() as elsewhere:
        over_http.fake.always = (status, "<html>no</html>", {"Location": elsewhere.url})
        result = over_http.send()
    assert (result.ok, result.status, result.permanent) == (False, status, permanent)
    assert not elsewhere.requests


def test_retry_after_is_passed_on(over_http):
    if over_http.notifier.masked.type == "apprise":
        pytest.skip("Apprise keeps the provider's headers to itself")
    over_http.fake.always = (429, "", {"Retry-After": "7"})
    assert over_http.send().retry_after == 7


@pytest.mark.parametrize("fault", [HANG, DROP, "closed"])
def test_network_faults_are_retried_and_leak_nothing(channel, fault, monkeypatch, caplog):
    caplog.set_level(logging.DEBUG, "notifier")
    monkeypatch.setattr(sender, "ATTEMPT_SECONDS", 0.3 / channel.notifier.masked.patience)
    channel.fake.always = fault
    if fault == "closed":
        channel.fake.__exit__()
    result = channel.send()
    assert (result.ok, result.permanent) == (False, False)
    assert "fault in Tocsin" not in result.detail
    assert CANARY not in result.detail + caplog.text


def test_an_answer_that_repeats_the_request_is_shown_without_the_secret(over_http):
    def echo(request):
        return 400, f"{request.path} {request.headers['Authorization']} {request.body[:80]}"

    over_http.fake.always = echo
    detail = over_http.send().detail
    assert "400" in detail
    assert "CANARY" not in detail


def test_a_denied_address_is_never_connected_to(channel, settings):
    settings.TOCSIN_DENY_NETWORKS = [ip_network("127.0.0.0/8")]
    result = channel.send()
    assert result.permanent
    assert "TOCSIN_DENY_NETWORKS" in result.detail
    assert not channel.fake.accepted
