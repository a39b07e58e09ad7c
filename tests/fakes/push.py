"""A push service, with the browsers behind it: it checks the signature, and decrypts."""

import json
import os
import re
from base64 import urlsafe_b64decode, urlsafe_b64encode

import http_ece
from cryptography.exceptions import InvalidSignature
from cryptography.hazmat.primitives.asymmetric import ec
from cryptography.hazmat.primitives.asymmetric.utils import encode_dss_signature
from cryptography.hazmat.primitives.hashes import SHA256
from cryptography.hazmat.primitives.serialization import Encoding, PublicFormat

from tests.fakes.http import Receiver, require


def encoded(raw):
    return urlsafe_b64encode(raw).decode().rstrip("=")


def decoded(text):
    return urlsafe_b64decode(f"{text}===")


class PushService(Receiver):
    def __init__(self, tls):
        super().__init__(tls=tls)
        # What the browsers were handed, each with its subscription's path as `to`.
        self.messages = []
        self._browsers = {}

    def subscribe(self, server_key=None):
        """As a browser's `toJSON` gives it. With `server_key`, only that key may push to it."""
        key, auth = ec.generate_private_key(ec.SECP256R1()), os.urandom(16)
        path = f"/push/{encoded(os.urandom(24))}"
        self._browsers[path] = key, auth, server_key
        point = key.public_key().public_bytes(Encoding.X962, PublicFormat.UncompressedPoint)
        keys = {"p256dh": encoded(point), "auth": encoded(auth)}
        return {"endpoint": self.url + path, "expirationTime": None, "keys": keys}

    def expire(self, subscription):
        del self._browsers[subscription["endpoint"].removeprefix(self.url)]

    def take(self, request):
        require(request.path in self._browsers, 410, "push subscription has expired")
        key, auth, server_key = self._browsers[request.path]
        headers = request.headers
        require(self._signer_of(request) == server_key or not server_key, 403, "another key")
        require(headers.get("TTL", "").isdigit(), 400, "TTL is required")
        require(headers.get("Urgency", "low") in ("very-low", "low", "normal", "high"), 400, "")
        require(re.fullmatch(r"[\w-]{1,32}", headers.get("Topic", "a"), re.ASCII), 400, "Topic")
        require(headers.get("Content-Encoding") == "aes128gcm", 415, "Content-Encoding")
        require(len(request.body) <= 4096, 413, "the payload is too large")
        plain = http_ece.decrypt(request.body, private_key=key, auth_secret=auth)
        self.messages.append(json.loads(plain) | {"to": request.path})
        return 201, ""

    def _signer_of(self, request):
        given = request.headers.get("Authorization", "")
        found = re.fullmatch(r"vapid t=([\w-]+\.([\w-]+))\.([\w-]+), ?k=([\w-]+)", given)
        require(found, 401, "no VAPID")
        signed, claims, signature, key = found.groups()
        public = ec.EllipticCurvePublicKey.from_encoded_point(ec.SECP256R1(), decoded(key))
        halves = decoded(signature)[:32], decoded(signature)[32:]
        try:
            der = encode_dss_signature(*map(int.from_bytes, halves))
            public.verify(der, signed.encode(), ec.ECDSA(SHA256()))
        except InvalidSignature:
            require(False, 403, "BadJwtToken")
        claims = json.loads(decoded(claims))
        require(claims["aud"] == self.url, 403, "BadJwtToken")
        require(0 < claims["exp"] - request.at <= 24 * 3600, 403, "BadJwtToken")
        is_reachable = re.match(r"(mailto:\S+@|https://)[\w-]+\.", claims["sub"])
        require(is_reachable, 403, "BadJwtToken")
        return key
