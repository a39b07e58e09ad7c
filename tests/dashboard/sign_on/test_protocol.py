"""What Tocsin asks of the provider, and which answers it believes."""

import ssl
import time
from ipaddress import ip_network

import pytest
import trustme
from django.contrib.auth.models import User
from django.test import Client
from django.urls import get_script_prefix, set_script_prefix
from joserfc.jwk import ECKey, OctKey

from dashboard import people
from tests.dashboard.sign_on.steps import ADA, CALLBACK, START, approved, kept_out, let_in, sign_on
from tests.fakes.http import DROP, HANG
from tests.fakes.openid import ABSENT, SECRET, OpenID, rsa_key, signed_by, unsigned
from tests.helpers import text_of
from tests.installation import PASSWORD

pytestmark = pytest.mark.usefixtures("admin")
DISCOVERY = "/.well-known/openid-configuration"


@pytest.mark.parametrize(
    ("claims", "cause"),
    [
        ({"iss": "https://other.example"}, "another issuer"),
        ({"iss": ABSENT}, "another issuer"),
        ({"aud": "other"}, "another audience"),
        ({"aud": "tocsin-2"}, "another audience"),
        ({"aud": "other", "azp": "tocsin"}, "another audience"),
        ({"aud": ["tocsin", "other"]}, "another audience"),
        ({"aud": ["tocsin", "other"], "azp": "other"}, "another audience"),
        ({"aud": []}, "another audience"),
        ({"aud": ABSENT}, "another audience"),
        ({"azp": "other"}, "another audience"),
        ({"nonce": "other"}, "nonce"),
        ({"nonce": None}, "nonce"),
        ({"nonce": ABSENT}, "nonce"),
        ({"nonce": ABSENT, "nonce_supported": False}, "nonce"),
        ({"exp": 1_000_000_000}, "expired"),
        ({"exp": 0}, "expired"),
        ({"exp": "never"}, "expired"),
        ({"exp": None}, "expired"),
        ({"exp": ABSENT}, "expired"),
        ({"nbf": 99_000_000_000}, "not valid yet"),
        ({"sub": ""}, "names nobody"),
        ({"sub": "a\0"}, "names nobody"),
        ({"sub": 1}, "names nobody"),
        ({"sub": ABSENT}, "names nobody"),
    ],
    ids=lambda value: str(value).partition("<")[0],
)
def test_a_token_with_a_wrong_claim_lets_nobody_in(provider, claims, cause):
    provider.in_token = claims
    assert cause in kept_out(sign_on(provider))
    assert User.objects.count() == 1


def test_a_token_with_a_wrong_signature_lets_nobody_in(provider):
    right = provider.sign

    def altered(claims):
        header, _, signature = right(claims).split(".")
        return ".".join([header, right(claims | {"groups": ["sre"]}).split(".")[1], signature])

    for sign in (
        signed_by(rsa_key("other")),
        signed_by(rsa_key("other", "unknown")),
        altered,
        unsigned,
        signed_by(OctKey.import_key(SECRET, {"kid": "first"}), "HS256"),
        lambda claims: right(claims).rpartition(".")[0] + ".",
        lambda _: "not a token",
        lambda _: "W10.W10.W10",
    ):
        provider.sign = sign
        assert "signature" in kept_out(sign_on(provider))
    assert User.objects.count() == 1


def test_a_published_shared_key_is_not_believed(provider):
    key = OctKey.generate_key(256, {"kid": "first"})
    provider.use_key(key, "HS256")
    provider.broken["/keys"] = 200, {"keys": [key.as_dict(private=True)]}
    assert "signature" in kept_out(sign_on(provider))


def test_new_keys_count_at_once(provider):
    ada = let_in(sign_on(provider))
    provider.use_key(ECKey.generate_key("P-256", {"kid": "second"}), "ES256")
    assert let_in(sign_on(provider)) == ada


def test_several_audiences_and_a_slightly_wrong_clock_are_taken(provider):
    soon = int(time.time()) + 30
    provider.in_token = {"aud": ["other", "tocsin"], "azp": "tocsin", "iat": soon}
    assert let_in(sign_on(provider)).username == "ada"


def test_a_slash_after_the_issuer_changes_nobody(provider, set_oidc):
    ada = let_in(sign_on(provider))
    set_oidc(issuer=f"{provider.url}/")
    assert let_in(sign_on(provider)) == ada
    provider.metadata["issuer"] += "/"
    assert let_in(sign_on(provider)) == ada
    provider.in_token = {"iss": provider.url}
    assert "another issuer" in kept_out(sign_on(provider))


def test_discovery_must_name_the_configured_issuer(provider, client):
    answer = approved(provider, client)
    provider.metadata["issuer"] += "/other"
    assert "TOCSIN_OIDC_ISSUER" in kept_out(client.get(CALLBACK, answer), 503)
    assert "TOCSIN_OIDC_ISSUER" in kept_out(client.get(START), 503)


@pytest.mark.parametrize("url", [ABSENT, 7, "javascript:void(0)", "http://login.example/"])
def test_nobody_is_sent_to_an_unsafe_address(provider, client, url):
    provider.metadata["authorization_endpoint"] = url
    assert "no https address for `authorization_endpoint`" in kept_out(client.get(START), 503)


@pytest.mark.parametrize("subject", ["2", ABSENT])
def test_user_info_must_be_about_the_same_person(provider, subject):
    provider.in_user_info = {"sub": subject}
    assert "somebody else" in kept_out(sign_on(provider))


def test_user_info_may_be_signed(provider):
    as_token = {"Content-Type": "application/jwt"}
    provider.broken["/userinfo"] = 200, signed_by(rsa_key("other"))(ADA), as_token
    assert "signature" in kept_out(sign_on(provider))
    provider.broken["/userinfo"] = 200, provider.sign(ADA), as_token
    assert let_in(sign_on(provider)).username == "ada"


def test_user_info_is_needed_only_for_groups(provider, set_oidc):
    set_oidc(roles="editor=dev,viewer=*")
    provider.broken["/userinfo"] = 500, "down"
    assert "UserInfo answered with HTTP 500" in kept_out(sign_on(provider), 503)
    provider.in_token = {"groups": ["dev"]}
    assert people.role_of(let_in(sign_on(provider))) == "editor"


def test_scopes(provider, set_oidc):
    sign_on(provider)
    provider.metadata["scopes_supported"] = ["openid", "groups"]
    sign_on(provider)
    set_oidc(scopes="email, roles")
    sign_on(provider)
    assert [asked["scope"] for asked in provider.asked] == [
        "openid profile email",
        "openid profile email groups",
        "openid email roles",
    ]


def test_the_secret_goes_in_the_form_if_the_provider_takes_it_only_there(provider):
    provider.metadata["token_endpoint_auth_methods_supported"] = ["client_secret_post"]
    assert let_in(sign_on(provider)).username == "ada"


def test_a_wrong_secret_is_named_and_not_repeated(provider, caplog):
    provider.secret = "another"
    assert "TOCSIN_OIDC_CLIENT_SECRET" in kept_out(sign_on(provider))
    assert "invalid_client" in caplog.text


def test_an_answer_is_good_once_and_only_in_the_browser_that_asked(provider, client):
    answer, other = approved(provider, client), Client()
    assert "another browser" in kept_out(other.get(CALLBACK, answer))
    own_state = {"state": approved(provider, other)["state"]}
    assert "Start again" in kept_out(client.get(CALLBACK, answer | own_state))
    assert "Start again" in kept_out(client.get(CALLBACK, {"code": answer["code"]}))

    provider.broken["/token"] = 500, "down"
    kept_out(client.get(CALLBACK, answer), 503)
    provider.broken.clear()
    assert "used before" in kept_out(client.get(CALLBACK, answer))
    assert "invalid_grant" in kept_out(other.get(CALLBACK, answer | own_state))


def test_an_answer_expires(provider, client, clock):
    answer = approved(provider, client)
    clock.shift(16 * 60)
    assert "expired" in kept_out(client.get(CALLBACK, answer))


def test_two_tabs_can_sign_on_at_once_and_get_a_new_session(provider, client):
    answers = {page: approved(provider, client, {"next": page}) for page in ("/rules/", "/inbox/")}
    before = client.session.session_key
    for page, answer in answers.items():
        assert client.get(CALLBACK, answer).headers["Location"] == page
    assert client.session.session_key != before


@pytest.mark.parametrize(
    ("error", "said"), [("access_denied", "denied or cancelled"), ("CANARY", "Its log may say why")]
)
def test_the_providers_own_refusal(provider, client, error, said):
    answer = {"state": approved(provider, client)["state"], "error": error}
    assert said in kept_out(client.get(CALLBACK, answer | {"error_description": "CANARY"}))


@pytest.mark.parametrize(
    "page",
    ["https://other.example/", "//other.example", "/\\other.example", "/\t/other.example", "inbox"],
)
def test_next_never_leads_elsewhere(provider, admin, page):
    assert sign_on(provider, {"next": page}).headers["Location"] == "/"
    assert admin.get(START, {"next": page}).headers["Location"] == "/"


def test_the_redirect_uri_has_the_sub_path_once(provider, settings, request):
    settings.TOCSIN_BASE_URL, settings.FORCE_SCRIPT_NAME = "https://example.com/alerts", "/alerts"
    before = get_script_prefix()
    request.addfinalizer(lambda: set_script_prefix(before))
    set_script_prefix("/alerts/")
    assert sign_on(provider).headers["Location"] == "/alerts/"
    assert provider.asked[0]["redirect_uri"] == f"https://example.com/alerts{CALLBACK}"


@pytest.mark.parametrize("path", [DISCOVERY, "/token", "/keys", "/userinfo"])
def test_a_provider_that_fails_half_way_lets_nobody_in(provider, client, path):
    elsewhere = 302, "", {"Location": f"{provider.url}/elsewhere"}
    too_long = 200, {"filler": "x" * 70_000}
    for reply in (DROP, (502, "CANARY"), (200, "<p>CANARY"), (200, []), elsewhere, too_long):
        provider.broken = {}
        answer = approved(provider, client)
        provider.broken = {path: reply}
        assert "The provider cannot be used" in kept_out(client.get(CALLBACK, answer), 503)
    assert "/elsewhere" not in [request.path for request in provider.requests]


def test_a_local_admin_gets_in_while_the_provider_hangs(provider, client, monkeypatch):
    monkeypatch.setattr("dashboard.sign_on.provider.ANSWER_SECONDS", 0.2)
    provider.always = HANG
    assert "Use single sign-on" in text_of(client.get("/accounts/login/"))
    assert provider.requests == []
    assert "did not answer within 0.2 s" in kept_out(client.get(START), 503)
    reply = client.post("/accounts/login/", {"username": "admin", "password": PASSWORD})
    assert let_in(reply).is_superuser


def test_the_address_guard_holds(provider, client, settings):
    settings.TOCSIN_DENY_NETWORKS = [ip_network("127.0.0.0/8")]
    assert "TOCSIN_DENY_NETWORKS" in kept_out(client.get(START), 503)
    assert provider.requests == []


def test_only_a_trusted_certificate_is_taken(provider, set_oidc, tls, client):
    with OpenID(tls) as trusted:
        set_oidc(issuer=trusted.url)
        assert let_in(sign_on(trusted)).username == "ada"
    unknown = ssl.create_default_context(ssl.Purpose.CLIENT_AUTH)
    trustme.CA().issue_cert("127.0.0.1").configure_cert(unknown)
    with OpenID(unknown) as stranger:
        set_oidc(issuer=stranger.url)
        assert "name that in `SSL_CERT_FILE`" in kept_out(client.get(START), 503)
