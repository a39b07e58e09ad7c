"""What a browser's session remembers while the person is at the provider."""

import secrets
import time
from dataclasses import asdict, dataclass, field

from django.contrib.sessions.backends.base import SessionBase

from dashboard.sign_on.refusals import Refusal

GOOD_FOR_SECONDS = 15 * 60
# Each open tab may start one when a login ends.
MOST_AT_ONCE = 10
_KEY = "sign_on_attempts"


def _unguessable() -> str:
    return secrets.token_urlsafe(32)


@dataclass(frozen=True)
class Attempt:
    redirect_uri: str
    next_page: str = ""
    # Set if the account is to be linked to this user, and not to log in.
    link_to: int | None = None
    state: str = field(default_factory=_unguessable)
    nonce: str = field(default_factory=_unguessable)
    verifier: str = field(default_factory=_unguessable, repr=False)
    started_at: float = field(default_factory=lambda: time.time())


def keep(session: SessionBase, attempt: Attempt) -> None:
    kept = [*session.get(_KEY, []), asdict(attempt)]
    session[_KEY] = kept[-MOST_AT_ONCE:]


def take(session: SessionBase, state: str) -> Attempt:
    """Each is good once, and only in the browser that started it."""
    kept = session.get(_KEY, [])
    found = next((Attempt(**each) for each in kept if each["state"] == state), None)
    if found is None or time.time() - found.started_at > GOOD_FOR_SECONDS:
        raise Refusal(
            "This sign-on has expired, was used before, or was started in another browser or at "
            "another address. Start again."
        )
    session[_KEY] = [each for each in kept if each["state"] != state]
    # Now, because Django does not save a session if the answer is a 503.
    session.save()
    return found
