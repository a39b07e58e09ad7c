import socket
from dataclasses import replace

import pytest

from notifier.models import Delivery, EventRecord
from notifier.transports import email
from tests.authority import plain_authority
from tests.fakes.http import DROP
from tests.fakes.identity import Identity
from tests.fakes.smtp import Mailbox
from tests.helpers import configure, refusal_of, send, work_for
from tests.notifier.transports.conftest import CANARY, message
from tests.toml import mailbox, route


def test_has_text_and_escaped_html_and_a_subject_from_placeholders(connect):
    mail = connect("email", subject="[{{severity}}] {{type}}: {{title}}")
    mail.send("db@example.com", kind="alert.task_stuck", title="<b>ж</b>")
    assert mail.last.to == ["db@example.com"]
    assert mail.last.message["Subject"] == "[warning] task_stuck: <b>ж</b>"
    assert "&lt;b&gt;ж" in mail.last.message.get_body(["html"]).get_content()


@pytest.mark.parametrize("title", ["a\r\nBcc: x@example.com", "=?utf-8?q?a=0D=0ABcc:_x?="])
def test_a_title_cannot_add_a_header(connect, title):
    mail = connect("email")
    assert mail.send(title=title).ok
    assert "Bcc" not in mail.last.message


def test_each_recipient_is_settled_by_itself(connect):
    mail = connect("email", to=["ok@example.com", "gone@example.com", "busy@example.com"])
    mail.fake.recipients = {"gone@example.com": "550 no such user", "busy@example.com": "451 later"}
    progress = {}
    assert not mail.send(progress=progress).permanent
    mail.fake.recipients = {}
    result = mail.send(progress=progress)
    assert [each.to for each in mail.fake.accepted] == [["ok@example.com"], ["busy@example.com"]]
    assert result.permanent
    assert "gone@example.com: SMTP 550" in result.detail


def test_a_mail_that_an_earlier_release_sent_in_part_goes_only_to_the_rest(connect):
    mail = connect("email", to=["ok@example.com", "gone@example.com", "busy@example.com"])
    mail.send(progress={"accepted": ["ok@example.com"], "refused": {"gone@example.com": "550"}})
    assert [each.to for each in mail.fake.accepted] == [["busy@example.com"]]


@pytest.mark.parametrize(("reply", "permanent"), [("451 later", False), ("554 spam", True)])
def test_which_replies_are_worth_another_try(connect, reply, permanent):
    mail = connect("email")
    mail.fake.always = reply
    assert mail.send().permanent is permanent


def test_a_wrong_password_is_final_and_not_shown(connect):
    result = connect("email", password="WRONG-CANARY").send()
    assert (result.permanent, result.status) == (True, 535)
    assert "CANARY" not in result.detail


@pytest.mark.parametrize(
    ("server", "client", "expected"),
    [
        ("implicit", "implicit", "queued"),
        ("implicit", "starttls", "use `implicit`"),
        ("starttls", "implicit", "does not speak TLS from the start"),
        ("none", "starttls", "does not offer STARTTLS"),
    ],
)
def test_a_tls_mode_that_does_not_fit_is_named(connect, tls, monkeypatch, server, client, expected):
    if "implicit`" in expected:
        monkeypatch.setattr(email, "GREETING_SECONDS", 0.3)
    assert expected in connect("email", Mailbox(tls, CANARY, server), tls=client).send().detail


def test_a_server_that_is_slow_to_greet_is_waited_for(connect, monkeypatch):
    monkeypatch.setattr(email, "GREETING_SECONDS", 0.05)
    mail = connect("email")
    mail.fake.pause = 0.3
    assert (mail.send().ok, len(mail.fake.accepted)) == (True, 1)


def test_a_mail_that_is_never_confirmed_is_written_only_a_few_times(transactional_db, clock, tls):
    with Mailbox(tls, CANARY, "none") as fake:
        fake.always = DROP
        configure(mailbox("mail", fake.port) + route("mail"))
        send(task="a")
        work_for(clock, 120, step=10)
        assert len(fake.names) == 2
        assert "may have arrived" in EventRecord.objects.get(kind="notify.delivery_failed").message
        work_for(clock, 3600, step=200)
    assert (len(fake.names), Delivery.objects.get().state) == (4, "failed")


@pytest.mark.parametrize(
    ("host", "helo", "expected"),
    [
        ("3f2a9c", "", "[127.0.0.1]"),
        ("a_b.lan", "", "[127.0.0.1]"),
        ("ops.example.com", "", "ops.example.com"),
        ("3f2a9c", "tocsin.example.com", "tocsin.example.com"),
    ],
)
def test_the_name_that_it_greets_with(connect, monkeypatch, host, helo, expected):
    mail = connect("email", helo=helo)
    monkeypatch.setattr(socket, "gethostname", lambda: host)
    assert (mail.send().ok, mail.fake.names) == (True, [expected])


def test_a_relay_with_its_own_certificate_or_no_tls(connect, tls, tmp_path):
    _, untrusted = plain_authority(tmp_path)
    assert connect("email", Mailbox(untrusted, CANARY), tls_verify=False).send().ok
    assert (
        connect("email", Mailbox(tls, CANARY, "none"), tls="none", allow_plain_login=True).send().ok
    )


def test_each_of_those_is_warned_of_and_is_no_fault(api):
    login = 'username = "a"\npassword = "${NOT_SET}"\n'
    assert "`allow_plain_login = true`" in refusal_of(mailbox("m", 1, login))
    risks = "tls_verify = false\nallow_plain_login = true"
    warned = [each.path[-1] for each in configure(mailbox("m", 1, login + risks)).warnings]
    assert warned == ["password", "tls_verify", "allow_plain_login"]
    configure(mailbox("m", 1, risks))
    assert api.items("notifiers")[0]["ready"]


def test_a_long_domain_keeps_the_thread(connect):
    domain = f"{'a' * 63}.example.com"
    mail, first = connect("email", **{"from": f"tocsin@{domain}"}), message()
    mail.send_all([first])
    mail.send_all([replace(message(), id="8-b", thread=first.progress)])
    lines = mail.last.raw.decode().splitlines()
    assert {f"Message-ID: <8-b@{domain}>", f"In-Reply-To: <7-a@{domain}>"} <= set(lines)
    assert mail.last.message["From"] == f"tocsin@{domain}"


def test_microsoft_365(connect, tls, clock):
    fake = Mailbox(tls, "no password works")
    with Identity(CANARY, fake, "tocsin@example.com") as identity:
        app = {"username": "", "password": "", "client_id": "app", "token_url": identity.url}
        mail = connect("email", fake, client_secret=CANARY, **app)
        assert [mail.send().ok, mail.send().ok, len(identity.accepted)] == [True, True, 1]
        clock.shift(3400)
        assert [mail.send().ok, len(identity.accepted)] == [True, 2]
        fake.tokens.clear()
        assert [mail.send().permanent, mail.send().ok] == [False, True]
        wrong = connect("email", client_secret="WRONG-CANARY", **app).send()
    assert (wrong.permanent, wrong.detail) == (True, "no access token: HTTP 401: Bad [secret]")


def test_a_tenant_stands_for_microsofts_token_address():
    given = {"host": "127.0.0.1", "from": "a@example.com", "to": "b@example.com"}
    mail = email.Email(**given, tenant_id="t-1", client_id="app", client_secret="s")
    assert mail.credentials.token_url == "https://login.microsoftonline.com/t-1/oauth2/v2.0/token"


@pytest.mark.parametrize("answer", [DROP, "250 OK"])
def test_a_mail_that_was_never_written_counts_as_no_copy(connect, answer):
    mail, progress = connect("email"), {}
    mail.fake.instead_of_354 = answer
    results = [mail.send(progress=progress) for _ in range(5)]
    assert not any(it.ok or it.permanent or it.spends_budget for it in results)


def test_a_mail_goes_without_the_links_that_a_spam_filter_refuses(connect):
    mail = connect("email")
    assert mail.send(message="Disk full", data={"runbook_url": "http://listed.example/a"}).ok
    assert "Disk full\n\nRunbook: [link]" in mail.text
