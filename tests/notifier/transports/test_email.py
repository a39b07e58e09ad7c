import pytest

from notifier.transports import email
from tests.fakes.smtp import Mailbox
from tests.notifier.transports.conftest import CANARY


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
