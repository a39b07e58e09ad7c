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


_NO_SCOPE = "the bot needs the scopes users:read and users:read.email to find people"
_users: dict[tuple[Api, str], tuple[dict[str, Any], float]] = {}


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
    return str((await _user(api, "users.lookupByEmail", "email", mail, network)).get("id", ""))


async def mail_of(api: Api, account: str, network: Network) -> str:
    """Empty unless the account is of the bot's own workspace, which vouches for the address."""
    profile = (await _user(api, "users.info", "user", account, network)).get("profile")
    if not isinstance(profile, dict):
        return ""
    if not (mail := str(profile.get("email") or "")):
        # Without its scope the address is just left out, so ask again once that may be mended.
        _users.pop((api, account), None)
        raise SendError(f"Slack gave no mail address for your account; {_NO_SCOPE}")
    return mail if await user_id(api, mail, network) == account else ""


async def _user(api: Api, method: str, name: str, value: str, network: Network) -> dict[str, Any]:
    user, expires = _users.get((api, value), ({}, 0.0))
    if time.monotonic() < expires:
        return user
    try:
        found = (await api.call(method, network, **{name: value})).get("user")
    except SendError as error:
        if "missing_scope" in str(error):
            raise SendError(_NO_SCOPE, status=error.status, permanent=True) from None
        if not re.search("users?_not_(found|visible)", str(error)):
            raise
        found = None
    user = found if isinstance(found, dict) else {}
    _users[api, value] = user, time.monotonic() + (FOUND_SECONDS if user else NOT_FOUND_SECONDS)
    return user


def forget() -> None:
    _users.clear()
