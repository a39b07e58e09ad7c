"""An OpenID provider with one client. A test changes its attributes to make it misbehave."""

import json
import secrets
import time
from base64 import b64decode, urlsafe_b64encode
from functools import cache
from hashlib import sha256
from urllib.parse import parse_qsl, unquote, urlsplit

from joserfc import jwt
from joserfc.jwk import RSAKey

from tests.fakes.http import Receiver, require

CLIENT_ID, SECRET = "tocsin", "CANARY secret:+/%é"
# As the value of a claim, leaves it out.
ABSENT = object()


@cache
def rsa_key(name, kid="first"):
    return RSAKey.generate_key(2048, {"kid": kid})


def base64url(raw):
    return urlsafe_b64encode(raw).rstrip(b"=").decode()


def unsigned(claims):
    parts = ({"alg": "none", "kid": "first"}, claims)
    return "".join(f"{base64url(json.dumps(part).encode())}." for part in parts)


def signed_by(key, algorithm="RS256"):
    header = {"alg": algorithm, "kid": key.kid}
    return lambda claims: jwt.encode(header, claims, key, algorithms=[algorithm])


def _present(values):
    return {name: value for name, value in values.items() if value is not ABSENT}


class OpenID(Receiver):
    def __init__(self, tls=None):
        super().__init__(tls=tls)
        self.metadata = {
            "issuer": self.url,
            "authorization_endpoint": f"{self.url}/authorize",
            "token_endpoint": f"{self.url}/token",
            "userinfo_endpoint": f"{self.url}/userinfo",
            "jwks_uri": f"{self.url}/keys",
            "id_token_signing_alg_values_supported": ["RS256", "HS256", "none"],
        }
        self.use_key(rsa_key("own"))
        self.secret = SECRET
        # What to put into the ID token or into UserInfo, over what they would hold.
        self.in_token, self.in_user_info = {}, {}
        # Replies by path, to give in place of the right one.
        self.broken = {}
        self.asked, self._codes, self._people = [], {}, {}

    def use_key(self, key, algorithm="RS256"):
        self.key, self.sign = key, signed_by(key, algorithm)

    def approve(self, url, person):
        """Stands for the person's visit, and gives the query that they are sent back with."""
        asked = dict(parse_qsl(urlsplit(url).query))
        assert url.startswith(f"{self.url}/authorize?")
        assert (asked["client_id"], asked["response_type"]) == (CLIENT_ID, "code")
        assert asked["code_challenge_method"] == "S256"
        self.asked.append(asked)
        code = f"CANARY-code-{secrets.token_hex(8)}"
        self._codes[code] = asked, person
        return {"code": code, "state": asked["state"]}

    def take(self, request):
        if request.path in self.broken:
            return self.broken[request.path]
        if request.path == "/token":
            return 200, self._redeem(request)
        if request.path == "/userinfo":
            person = self._people.get(request.headers["Authorization"].removeprefix("Bearer "))
            require(person, 401, {"error": "invalid_token"})
            return 200, _present(person | self.in_user_info)
        if request.path == "/keys":
            return 200, {"keys": [self.key.as_dict(private=False)]}
        require(request.path == "/.well-known/openid-configuration", 404, "not found")
        return 200, _present(self.metadata)

    def _redeem(self, request):
        form = dict(parse_qsl(request.body.decode()))
        login = self._login(request, form)
        refusal = {"error": "invalid_client", "error_description": f"Bad {login}"}
        require(login == [CLIENT_ID, self.secret], 401, refusal)
        invalid = 400, {"error": "invalid_grant"}
        require(
            form["grant_type"] == "authorization_code" and form["code"] in self._codes, *invalid
        )
        asked, person = self._codes.pop(form["code"])
        challenge = base64url(sha256(form["code_verifier"].encode()).digest())
        require(challenge == asked["code_challenge"], *invalid)
        require(form["redirect_uri"] == asked["redirect_uri"], *invalid)

        access_token, now = f"CANARY-access-{secrets.token_hex(8)}", int(time.time())
        self._people[access_token] = person
        claims = {
            "iss": self.metadata["issuer"],
            "sub": person["sub"],
            "aud": CLIENT_ID,
            "nonce": asked["nonce"],
            "iat": now,
            "exp": now + 300,
        }
        id_token = self.sign(_present(claims | self.in_token))
        return {"access_token": access_token, "token_type": "Bearer", "id_token": id_token}

    def _login(self, request, form):
        if self.metadata.get("token_endpoint_auth_methods_supported") == ["client_secret_post"]:
            return [form.get("client_id"), form.get("client_secret")]
        pair = b64decode(request.headers.get("Authorization", "").removeprefix("Basic "))
        return [unquote(each) for each in pair.decode().split(":")]
