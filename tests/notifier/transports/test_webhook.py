import hmac
import ssl
from base64 import b64encode
from dataclasses import replace
from ipaddress import ip_network

import pytest
import trustme
from standardwebhooks import Webhook

from tests.fakes.http import Receiver
from tests.notifier.transports.conftest import message


@pytest.mark.parametrize("is_encoded", [True, False])
def test_is_signed_both_ways(connect, is_encoded):
    key = b"a signing secret"
    secret = f"whsec_{b64encode(key).decode()}" if is_encoded else key.decode()
    hook = connect("webhook", secret=secret)
    hook.send(title="ж")
    body, headers = hook.last.body, hook.last.headers
    assert Webhook(key).verify(body, dict(headers))["title"] == "ж"
    assert (
        headers["X-Signature-256"]
        == f"sha256={hmac.new(secret.encode(), body, 'sha256').hexdigest()}"
    )


def test_a_template_that_failed_is_named_in_the_standard_body(connect):
    hook = connect("webhook")
    hook.send_all([replace(message(), template_fault="it gave nothing")])
    assert hook.last.json["template_error"] == "it gave nothing"


def test_takes_a_method_and_headers(connect):
    hook = connect("webhook", method="put", headers={"X-Team": "db"})
    hook.send()
    assert (hook.last.method, hook.last.headers["X-Team"]) == ("PUT", "db")
    assert (hook.last.json["id"], hook.last.json["kind"]) == (7, "run.failed")


@pytest.mark.parametrize("status", [202, 204])
def test_any_2xx_is_success(connect, status):
    hook = connect("webhook")
    hook.fake.always = (status, "")
    assert hook.send().ok


def test_references_are_read_for_each_message(connect, monkeypatch, settings, tmp_path):
    settings.TOCSIN_SECRETS_DIR = tmp_path
    hook = connect("webhook", headers={"A": "Bearer ${HOOK_KEY}", "B": "${file:key}"})
    assert "the environment variable `HOOK_KEY` is not set" in hook.send().detail
    for value in ("first", "second"):
        monkeypatch.setenv("HOOK_KEY", value)
        (tmp_path / "key").write_text(f"{value}\r\n", encoding="utf-16")
        hook.send()
        assert (hook.last.headers["A"], hook.last.headers["B"]) == (f"Bearer {value}", value)


def test_a_link_out_of_the_secrets_folder_is_not_followed(connect, settings, tmp_path):
    settings.TOCSIN_SECRETS_DIR = tmp_path / "secrets"
    settings.TOCSIN_SECRETS_DIR.mkdir()
    (tmp_path / "outside").write_text("private")
    (settings.TOCSIN_SECRETS_DIR / "key").symlink_to(tmp_path / "outside")
    assert "leads out" in connect("webhook", headers={"A": "${file:key}"}).send().detail


def test_certificates_are_checked(connect, tls):
    assert connect("webhook", Receiver(tls=tls)).send().ok
    unknown = ssl.create_default_context(ssl.Purpose.CLIENT_AUTH)
    trustme.CA().issue_cert("127.0.0.1").configure_cert(unknown)
    assert "not trusted" in connect("webhook", Receiver(tls=unknown)).send().detail


@pytest.mark.parametrize("host", ["localhost", "[::ffff:127.0.0.1]"])
def test_the_guard_checks_the_address_and_not_its_spelling(connect, receiver, settings, host):
    settings.TOCSIN_DENY_NETWORKS = [ip_network("127.0.0.0/8"), ip_network("::1")]
    result = connect("webhook", url=f"http://{host}:{receiver.port}/").send()
    assert "TOCSIN_DENY_NETWORKS" in result.detail
    assert not receiver.requests


def test_a_basic_login_is_sent_and_never_shown(connect):
    hook = connect("webhook", username="me", password="p@ss:word")
    hook.fake.always = lambda request: (400, request.headers["Authorization"])
    assert hook.send().detail == "HTTP 400: Basic [secret]"
    assert hook.fake.requests[0].headers["Authorization"] == "Basic bWU6cEBzczp3b3Jk"


def test_an_oauth_token_is_kept_until_it_is_refused(connect, receiver):
    receiver.script.extend((200, {"access_token": it, "expires_in": 3600}) for it in "ab")
    hook = connect("webhook", token_url=receiver.url, client_id="me", client_secret="s3cret")
    assert hook.send().ok
    assert hook.send().ok
    hook.fake.script.append((401, "revoked"))
    assert hook.send().ok
    assert [it.headers["Authorization"][-1] for it in hook.fake.requests] == list("aaab")
