from ipaddress import ip_network

import pytest

from dashboard.address import as_public

PERSON = "192.0.2.7"


def seen_behind(peer):
    headers = [(b"host", b"localhost"), (b"x-forwarded-for", f"192.0.2.99, {PERSON}".encode())]
    scope = {"type": "http", "path": "/", "headers": headers, "client": [peer, 4000]}
    return as_public(scope)["client"][0]


@pytest.fixture(autouse=True)
def _behind_a_proxy(settings):
    settings.TOCSIN_BASE_URL = "https://example.com"


def test_by_default_only_a_proxy_on_loopback_is_believed():
    peers = ["127.0.0.1", "::1", "::ffff:127.0.0.1", "172.18.0.1"]
    assert list(map(seen_behind, peers)) == [PERSON, PERSON, PERSON, "172.18.0.1"]


def test_a_proxy_outside_the_container_is_believed_once_it_is_named(settings):
    settings.TOCSIN_TRUSTED_PROXIES = [ip_network("172.18.0.0/24")]
    peers = ["172.18.0.1", "::ffff:172.18.0.1", "172.18.1.1", "fe80::1%eth0"]
    assert list(map(seen_behind, peers)) == [PERSON, PERSON, "172.18.1.1", "fe80::1%eth0"]
