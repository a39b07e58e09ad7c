"""The code flow. Nothing is cached, so new keys and endpoints count from the next sign-on."""

from dataclasses import dataclass
from typing import Any

import anyio
import httpx
from asgiref.sync import async_to_sync
from authlib.oauth2 import ClientAuth
from authlib.oauth2.rfc6749.parameters import prepare_grant_uri, prepare_token_request
from authlib.oauth2.rfc7636 import create_s256_code_challenge
from django.db import connection
from joserfc.jwk import KeySet

from dashboard.sign_on import refusals, tokens
from dashboard.sign_on.attempts import Attempt
from dashboard.sign_on.claims import Claims, Identity, groups_in, identity_in
from dashboard.sign_on.refusals import BadToken, ProviderFault
from dashboard.sign_on_settings import DISCOVERY_PATH, SignOnSettings, is_secure
from notifier.database.backend import is_postgres
from notifier.transports.network import REPLY_BYTES, Network, Reply
from notifier.transports.results import SendError
from notifier.validation.text import is_web_link

ANSWER_SECONDS = 5.0
_HEADERS = {"Accept": "application/json", "Accept-Encoding": "identity"}


@dataclass(frozen=True)
class Provider:
    settings: SignOnSettings
    metadata: dict[str, Any]

    def login_url(self, attempt: Attempt) -> str:
        url: str = prepare_grant_uri(
            self._endpoint("authorization_endpoint"),
            self.settings.client_id,
            "code",
            attempt.redirect_uri,
            self._scopes(),
            attempt.state,
            nonce=attempt.nonce,
            code_challenge=create_s256_code_challenge(attempt.verifier),
            code_challenge_method="S256",
            # Otherwise whoever last used the provider in this browser would be linked unasked.
            prompt="login" if attempt.link_to else None,
        )
        return url

    def identify(self, attempt: Attempt, code: str) -> Identity:
        granted = self._redeem(attempt, code)
        keys = tokens.key_set(_document(self._endpoint("jwks_uri"), "its list of keys"))
        claims = tokens.id_claims(
            tokens.signed(granted["id_token"], keys),
            issuer=self.metadata["issuer"],
            client_id=self.settings.client_id,
            nonce=attempt.nonce,
        )
        more = self._rest_of(claims, granted.get("access_token"), keys)
        return identity_in(claims, more, self.settings.groups_claim)

    def _scopes(self) -> list[str]:
        usual = ["profile", "email"]
        # Some providers refuse a scope that they do not know.
        if "groups" in self._listed("scopes_supported"):
            usual.append("groups")
        return list(dict.fromkeys(["openid", *(self.settings.scopes or usual)]))

    def _redeem(self, attempt: Attempt, code: str) -> dict[str, Any]:
        form = prepare_token_request(
            "authorization_code",
            redirect_uri=attempt.redirect_uri,
            code=code,
            code_verifier=attempt.verifier,
        )
        as_form = {"Content-Type": "application/x-www-form-urlencoded"}
        url, headers, body = self._client_auth().prepare(
            "POST", self._endpoint("token_endpoint"), as_form, form
        )
        reply = _ask(url, dict(headers), body)
        if reply.status < 500 and "error" in reply.json():
            raise refusals.by_provider(reply.json()["error"])
        granted = _content(reply, "its token endpoint")
        if not isinstance(granted.get("id_token"), str):
            raise ProviderFault("it gave no ID token")
        return granted

    def _client_auth(self) -> ClientAuth:
        offered = self._listed("token_endpoint_auth_methods_supported")
        basic, post = "client_secret_basic", "client_secret_post"
        method = post if post in offered and basic not in offered else basic
        return ClientAuth(self.settings.client_id, self.settings.client_secret, method)

    def _rest_of(self, claims: Claims, access_token: object, keys: KeySet) -> Claims:
        """UserInfo, if the ID token leaves something out."""
        has_groups = groups_in(claims, self.settings.groups_claim) is not None
        is_whole = has_groups and claims.keys() >= {"email", "preferred_username"}
        if is_whole or not self.metadata.get("userinfo_endpoint"):
            return {}
        try:
            user_info = self._user_info(access_token, keys)
        except ProviderFault:
            # A name can be done without. Missing groups would give the wrong role.
            if has_groups:
                return {}
            raise
        if user_info.get("sub") != claims["sub"]:
            raise BadToken("its UserInfo is about somebody else than its token")
        return user_info

    def _user_info(self, access_token: object, keys: KeySet) -> Claims:
        if not (isinstance(access_token, str) and _fits_a_header(access_token)):
            raise ProviderFault("it gave no access token")
        bearer = {"Authorization": f"Bearer {access_token}"}
        reply = _ask(self._endpoint("userinfo_endpoint"), bearer)
        is_signed = reply.headers.get("Content-Type", "").startswith("application/jwt")
        if reply.status == 200 and is_signed:
            return tokens.signed(reply.text.strip(), keys).claims
        return _content(reply, "its UserInfo")

    def _endpoint(self, name: str) -> str:
        url = self.metadata.get(name)
        if not (isinstance(url, str) and is_web_link(url) and is_secure(url)):
            raise ProviderFault(f"its discovery document has no https address for `{name}`")
        return url

    def _listed(self, name: str) -> list[object]:
        value = self.metadata.get(name)
        return value if isinstance(value, list) else []


def discover(settings: SignOnSettings) -> Provider:
    metadata = _document(settings.issuer + DISCOVERY_PATH, "its discovery document")
    issuer = metadata.get("issuer")
    if not isinstance(issuer, str) or issuer.rstrip("/") != settings.issuer:
        raise ProviderFault("its discovery document names another issuer than `TOCSIN_OIDC_ISSUER`")
    return Provider(settings, metadata)


def _fits_a_header(text: str) -> bool:
    return text.isascii() and text.isprintable()


def _document(url: str, what: str) -> dict[str, Any]:
    return _content(_ask(url, {}), what)


def _content(reply: Reply, what: str) -> dict[str, Any]:
    if reply.status != 200:
        raise ProviderFault(f"{what} answered with HTTP {reply.status}")
    if reply.is_cut_short:
        raise ProviderFault(f"{what} broke off, or gave more than {REPLY_BYTES // 1024} KB")
    if not (content := reply.json()):
        raise ProviderFault(f"{what} gave no JSON")
    return content


def _ask(url: str, headers: dict[str, str], form: str = "") -> Reply:
    if is_postgres() and not connection.in_atomic_block:
        # Back to the pool: people who wait for a provider must not keep a local admin out.
        connection.close()
    try:
        return async_to_sync(_request)(url, _HEADERS | headers, form)
    except TimeoutError:
        raise ProviderFault(f"it did not answer within {ANSWER_SECONDS:g} s") from None
    except (httpx.InvalidURL, UnicodeError):
        raise ProviderFault("one of its addresses is malformed") from None
    except SendError as error:
        raise ProviderFault(str(error)) from None


async def _request(url: str, headers: dict[str, str], form: str) -> Reply:
    """By Tocsin's own way out, for its authorities, its proxy and its address guard."""
    async with Network(ca_setting="SSL_CERT_FILE") as network:
        with anyio.fail_after(ANSWER_SECONDS):
            return await network.request(url, form.encode(), headers, "POST" if form else "GET")
