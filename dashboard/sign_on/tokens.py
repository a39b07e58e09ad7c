"""Verifies what the provider has signed."""

from typing import Any

from authlib.oidc.core import CodeIDToken
from joserfc import jwt
from joserfc.errors import ClaimError, ExpiredTokenError, JoseError
from joserfc.jwk import KeySet
from joserfc.jws import JWSRegistry

from dashboard.sign_on.claims import Claims
from dashboard.sign_on.refusals import BadToken, ProviderFault

CLOCK_SKEW_SECONDS = 60
_SUBJECT_LENGTH = 255
# Never `none`, and no HMAC: its key could be one that the provider publishes.
_ALGORITHMS = [
    *(f"{family}{bits}" for family in ("RS", "PS", "ES") for bits in (256, 384, 512)),
    *("EdDSA", "Ed25519"),
]
# The libraries raise plain errors too, for JSON of a shape that they do not expect.
_MALFORMED = (JoseError, ValueError, TypeError, KeyError, AttributeError, RecursionError)
_WRONG = {
    "iss": "the token is from another issuer",
    "aud": "the token is for another audience",
    "azp": "the token is for another audience",
    "nonce": "the token's nonce is not the one of this sign-on",
    "exp": "the token has expired, or a clock is wrong",
    "iat": "the token is not valid yet, or a clock is wrong",
    "nbf": "the token is not valid yet, or a clock is wrong",
    "sub": "the token names nobody",
}


def key_set(published: Any) -> KeySet:
    try:
        return KeySet.import_key_set(published)
    except _MALFORMED:
        raise ProviderFault("its signing keys cannot be read") from None


def signed(text: str, keys: KeySet) -> jwt.Token:
    registry = JWSRegistry(algorithms=_ALGORITHMS, strict_check_header=False)
    try:
        return jwt.decode(text, keys, registry=registry)
    except _MALFORMED:
        raise BadToken("the token's signature is not by one of its public keys") from None


def id_claims(token: jwt.Token, *, issuer: str, client_id: str, nonce: str) -> Claims:
    expected: dict[str, Any] = {
        "iss": {"essential": True, "value": issuer},
        "aud": {"essential": True, "value": client_id},
        "exp": {"essential": True},
        "sub": {"essential": True, "validate": _is_subject},
    }
    sent = {"client_id": client_id, "nonce": nonce}
    try:
        CodeIDToken(token.claims, token.header, expected, sent).validate(leeway=CLOCK_SKEW_SECONDS)
    except _MALFORMED as error:
        raise BadToken(_WRONG.get(_claim_at_fault(error), "the token is malformed")) from None
    return token.claims


def _is_subject(_: object, value: object) -> bool:
    return isinstance(value, str) and value.isprintable() and 0 < len(value) <= _SUBJECT_LENGTH


def _claim_at_fault(error: Exception) -> str:
    if isinstance(error, ExpiredTokenError):
        return "exp"
    return error.claim if isinstance(error, ClaimError) else ""
