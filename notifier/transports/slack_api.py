"""Calls Slack's Web API, and finds people there by their mail address."""

import re
import time
from typing import Any, NamedTuple
from urllib.parse import urlencode

from notifier.transports.network import Network, Reply
from notifier.transports.results import SendError

USER_ID = re.compile(r"[UW][A-Z0-9]{8,}")
# An address that has no account is asked about again sooner.
FOUND_SECONDS, NOT_FOUND_SECONDS = 3600, 60
_PASSING = {
    *("ratelimited", "rate_limited", "service_unavailable"),
    *("request_timeout", "internal_error", "fatal_error"),
}


class Api(NamedTuple):
    url: str
    token: str

    async def call(self, method: str, network: Network, **form: str) -> dict[str, Any]:
        headers = {
            "Authorization": f"Bearer {self.token}",
            "Content-Type": "application/x-www-form-urlencoded",
        }
        reply = await network.request(f"{self.url}/{method}", urlencode(form).encode(), headers)
        reply.receipt()
        raise_refusal(reply)
        if not reply.json().get("ok"):
            raise reply.error("the answer was not Slack's: check the API address")
        return reply.json()


_users: dict[tuple[Api, str], tuple[str, float]] = {}


def raise_refusal(reply: Reply) -> None:
    """The Web API reports failure with a 200."""
    if reply.json().get("ok") is False:
        code = str(reply.json().get("error"))
        raise SendError(
            f"Slack refused it: {code}",
            status=reply.status,
            permanent=code not in _PASSING,
            retry_after=reply.retry_after(),
        )


def is_mail(address: str) -> bool:
    return "@" in address[1:]


async def user_id(api: Api, mail: str, network: Network) -> str:
    """Empty if no account has that address."""
    id, expires = _users.get((api, mail), ("", 0.0))
    if time.monotonic() < expires:
        return id
    try:
        user = (await api.call("users.lookupByEmail", network, email=mail)).get("user")
        id = str(user.get("id", "")) if isinstance(user, dict) else ""
    except SendError as error:
        if "missing_scope" in str(error):
            cause = "the bot needs the scopes users:read and users:read.email to find people"
            raise SendError(cause, status=error.status, permanent=True) from None
        if "users_not_found" not in str(error):
            raise
        id = ""
    _users[api, mail] = id, time.monotonic() + (FOUND_SECONDS if id else NOT_FOUND_SECONDS)
    return id


def forget() -> None:
    _users.clear()
