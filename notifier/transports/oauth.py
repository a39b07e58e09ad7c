"""Access tokens by OAuth's client credentials, for Microsoft 365's mail and for webhooks."""

import time
from typing import NamedTuple
from urllib.parse import urlencode

from notifier.transports.network import Network
from notifier.transports.results import SendError

MICROSOFT_TOKEN_URL = "https://login.microsoftonline.com/{tenant}/oauth2/v2.0/token"
MICROSOFT_SCOPE = "https://outlook.office365.com/.default"
# A token is not used this close to its end.
MARGIN_SECONDS = 300


class Credentials(NamedTuple):
    token_url: str
    client_id: str
    client_secret: str
    scope: str


class _Token(NamedTuple):
    value: str
    good_until: float


_tokens: dict[Credentials, _Token] = {}


def kept_token(credentials: Credentials) -> str:
    token = _tokens.get(credentials)
    return token.value if token and time.time() < token.good_until else ""


def forget_token(credentials: Credentials) -> None:
    _tokens.pop(credentials, None)


async def new_token(credentials: Credentials, network: Network) -> str:
    form = credentials._asdict() | {"grant_type": "client_credentials"}
    url, headers = form.pop("token_url"), {"Content-Type": "application/x-www-form-urlencoded"}
    given = {name: value for name, value in form.items() if value}
    try:
        reply = await network.request(url, urlencode(given).encode(), headers)
        answer = reply.json()
        if not (reply.status == 200 and isinstance(token := answer.get("access_token"), str)):
            cause = answer.get("error_description") or answer.get("error") or "it gave no token"
            raise reply.error(str(cause))
    except SendError as error:
        cause = f"no access token: {error}"
        raise SendError(cause, permanent=error.permanent, retry_after=error.retry_after) from None
    lifetime = str(answer.get("expires_in"))
    seconds = int(lifetime) if lifetime.isdecimal() else 0
    _tokens[credentials] = _Token(token, time.time() + seconds - MARGIN_SECONDS)
    return token
