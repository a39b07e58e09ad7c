"""Each type of notifier through a real proxy, and to a server with a private authority."""

import ssl
from ipaddress import ip_network

import pytest

from notifier.config import store
from notifier.config.export import export
from notifier.transports import proxies
from tests.authority import plain_authority
from tests.fakes.smtp import Mailbox
from tests.helpers import configure, refusal_of
from tests.notifier.transports.conftest import CANARY, WAYS
from tests.proxy import PASSWORD, Proxy, needs_proxy
from tests.toml import webhook

every_way = pytest.mark.parametrize("way", WAYS)


@pytest.fixture(scope="module")
def proxy(tmp_path_factory):
    with Proxy(tmp_path_factory.mktemp("proxy")) as running:
        yield running


@pytest.fixture(scope="module")
def private(tmp_path_factory):
    return plain_authority(tmp_path_factory.mktemp("authority"))


@pytest.fixture(autouse=True)
def _no_proxy_variables(monkeypatch):
    for name in ("http_proxy", "https_proxy", "all_proxy", "no_proxy"):
        monkeypatch.delenv(name, raising=False)
        monkeypatch.delenv(name.upper(), raising=False)


@pytest.fixture
def connect_privately(connect, private):
    def to(way, **settings):
        kind = WAYS[way][0]
        fake = kind(private[1], CANARY) if kind is Mailbox else kind(tls=private[1])
        return connect(way, fake, **settings)

    return to


@needs_proxy
@every_way
def test_tls_goes_through_connect_with_a_login(connect_privately, proxy, private, way):
    channel = connect_privately(way, proxy=proxy.url, ca_file=str(private[0]))
    result = channel.send(title="Through")
    assert result.ok, result.detail
    assert "Through" in channel.text
    assert proxy.was_asked_for(channel.fake.port) == ["CONNECT"]
    assert "Proxy-Authorization" not in getattr(channel.last, "headers", {})


@needs_proxy
@every_way
@pytest.mark.parametrize(
    ("default", "own", "exempt", "is_used"),
    [
        ("none", "", "", False),
        ("URL", "", "", True),
        ("URL", "none", "", False),
        ("none", "env", "example.test", True),
        ("env", "", "example.test, 127.0.0.0/8", False),
    ],
)
def test_which_proxy_is_used(
    connect, proxy, settings, monkeypatch, way, default, own, exempt, is_used
):
    settings.TOCSIN_PROXY = default.replace("URL", proxy.url)
    for name, value in {
        "HTTP_PROXY": proxy.url,
        "https_proxy": proxy.url,
        "NO_PROXY": exempt,
    }.items():
        monkeypatch.setenv(name, value)
    channel = connect(way, proxy=own)
    before = len(proxy.was_asked_for(channel.fake.port))
    assert channel.send().ok
    assert len(proxy.was_asked_for(channel.fake.port)) - before == is_used


@pytest.mark.parametrize(
    ("listed", "is_exempt"),
    [
        *(
            (it, True)
            for it in ("*", "corp.test", ".CORP.test", "*.corp.test", "a,chat.corp.test:443")
        ),
        *((it, False) for it in ("", "rp.test", "chat.corp.test:80", "127.0.0.0/8", ",")),
    ],
)
def test_no_proxy(monkeypatch, listed, is_exempt):
    monkeypatch.setenv("HTTPS_PROXY", "127.0.0.1:1")
    monkeypatch.setenv("no_proxy", listed)
    chosen = proxies.proxy_for("env", "https", "chat.corp.test", 443)
    assert chosen == ("" if is_exempt else "http://127.0.0.1:1")


@needs_proxy
@every_way
@pytest.mark.parametrize(("fault", "has_tls"), [("login", True), ("login", False), ("away", True)])
def test_a_proxys_fault_is_named_and_tried_again(
    connect, connect_privately, proxy, way, fault, has_tls
):
    port = proxy.port if fault == "login" else 1
    to = connect_privately if has_tls else connect
    result = to(way, proxy=f"http://a:{PASSWORD}@127.0.0.1:{port}").send()
    assert (result.ok, result.permanent) == (False, False)
    assert result.detail.startswith("the proxy")
    assert ("login" if fault == "login" else "refused") in result.detail
    assert "CANARY" not in result.detail


@needs_proxy
@every_way
@pytest.mark.parametrize("denied", ["the proxy", "the destination"])
def test_the_guard_checks_the_proxy_and_an_address_that_is_written_out(
    connect, proxy, settings, way, denied
):
    # Linux gives all of 127.0.0.0/8 to loopback.
    settings.TOCSIN_DENY_NETWORKS = [
        ip_network("127.0.0.2" if denied == "the proxy" else "127.0.0.1")
    ]
    channel = connect(way, proxy="http://127.0.0.2:1")
    result = channel.send()
    assert (result.permanent, "TOCSIN_DENY_NETWORKS" in result.detail) == (True, True)


@every_way
def test_a_private_authority_is_trusted_by_the_notifier_that_names_it_alone(
    connect_privately, private, way
):
    assert connect_privately(way, ca_file=str(private[0])).send().ok
    result = connect_privately(way).send()
    assert ("not trusted" in result.detail, "`ca_file`" in result.detail) == (True, True)
    assert connect_privately(way, tls_verify=False).send().ok


@pytest.mark.parametrize("form", ["utf-16", "utf-8-sig", "der", "reference"])
def test_a_ca_file_is_read_however_it_was_saved(
    connect_privately, private, settings, tmp_path, form
):
    settings.TOCSIN_SECRETS_DIR, pem = tmp_path, private[0].read_text()
    saved = {"der": ssl.PEM_cert_to_DER_cert(pem), "reference": pem.encode()}.get(form)
    (tmp_path / "ca").write_bytes(saved or f"Büro\n{pem}".replace("\n", "\r\n").encode(form))
    name = "${file:ca}" if form == "reference" else "ca"
    assert connect_privately("webhook", ca_file=name).send().ok


def test_a_ca_file_that_cannot_be_used_is_warned_of(db, tmp_path):
    (tmp_path / "text").write_text("CANARY")
    for name, cause in (("text", "holds no certificate"), ("none", "cannot be read")):
        [warning] = configure(webhook("a", more=f'ca_file = "{tmp_path / name}"')).warnings
        assert cause in warning.message


def test_only_a_proxy_with_a_login_is_a_secret_and_a_new_one_needs_the_others_again(db):
    configure(
        webhook("a", more='proxy = "env"')
        + webhook("b", more='proxy = "http://u:CANARY@127.0.0.1:1"')
    )
    exported = export(store.current())
    assert ('proxy = "env"' in exported, "CANARY" in exported) == (True, False)
    assert configure(exported).changes == []
    assert "enter this secret again" in refusal_of(
        exported.replace('"env"', '"http://127.0.0.1:2"')
    )
    assert "CANARY" not in refusal_of(webhook("c", more='proxy = "socks5://u:CANARY@127.0.0.1:1"'))


def test_a_mistyped_login_of_a_proxy_is_a_secret_too(admin):
    configure(webhook("a", more='proxy = "http://u:CANARY%40${PROXY_HOST}"'))
    configure(webhook("b", more='proxy = "http://${PROXY_HOST}:3128"'), "b.toml")
    exported = export(store.current())
    assert ("${PROXY_HOST}:3128" in exported, "CANARY" in exported) == (True, False)
    typed = {"id": "c", "url": "http://127.0.0.1:1/", "proxy": "127.0.0.1:3128:u:CANARY"}
    page = admin.post("/notifiers/new/?type=webhook", typed).content.decode()
    assert ("an HTTP proxy such as" in page, "CANARY" in page) == (True, False)
