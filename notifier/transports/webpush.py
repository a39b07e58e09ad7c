"""Web Push (RFC 8030, 8291 and 8292), to one browser."""

import logging
import time
from functools import lru_cache
from typing import Any
from urllib.parse import urlsplit

from notifier.engine.events import fingerprint
from notifier.engine.severity import Severity
from notifier.transports.base import Pace, Transport
from notifier.transports.message import Browser, Message
from notifier.transports.network import Network, encode_json, json_size
from notifier.transports.parts import is_public, own_page
from notifier.transports.results import Receipt, SendError
from notifier.validation.text import cut, cut_middle, one_line

log = logging.getLogger(__name__)

# What is left of the 4,096 bytes that every push service takes, once it is encrypted.
PAYLOAD_BYTES = 3_993
# How long the service keeps it for a device that is out of reach.
KEPT_SECONDS = 24 * 3600
SIGNED_SECONDS = 12 * 3600
# What a service answers for a subscription that has ended.
GONE = (404, 410)


class WebPush(Transport):
    type = "webpush"
    label = "Push"
    icon = "bell-ring"
    address_settings = ()
    patience = 1

    def pace(self, target: str) -> Pace:
        return Pace(parallel=4)

    def blames_an_ornament(self, error: SendError) -> bool:
        return False

    async def send(self, message: Message, network: Network) -> Receipt:
        browser = message.recipient and message.recipient.browser
        if not (browser and browser.signing_key):
            cause = "the push key was stored under another TOCSIN_SECRET_KEY"
            raise SendError(f"{cause}: restore that, or switch push on again", permanent=True)
        # Most installations never push, and it takes a while to load.
        from pywebpush import WebPusher

        keys = {"p256dh": browser.p256dh, "auth": browser.auth}
        pusher = WebPusher({"endpoint": browser.endpoint, "keys": keys})
        is_urgent = not message.is_resolve and message.event.severity is not Severity.INFO
        headers = {
            "Authorization": _authorization(browser, message.base_url),
            "Content-Encoding": "aes128gcm",
            "Content-Type": "application/octet-stream",
            "TTL": str(KEPT_SECONDS),
            "Urgency": "high" if is_urgent or message.ack_url else "normal",
        }
        if len(message.members) < 2:  # Only the newest word on a problem is kept waiting.
            headers["Topic"] = _subject(message)
        body = pusher.encode(_payload(message))["body"]
        # Anybody chooses the endpoint, so neither its answer nor what listens there is shown.
        try:
            reply = await network.request(browser.endpoint, body, headers)
        except SendError as error:
            if "TOCSIN_DENY_NETWORKS" in str(error):
                raise
            log.warning("A push service cannot be reached: %s", error)
            cause = "the push service cannot be reached: the log says why"
            raise SendError(cause, may_have_arrived=error.may_have_arrived) from None
        if 200 <= reply.status < 300:
            return Receipt(reply.status, "the push service took it")
        is_gone = reply.status in GONE
        raise reply.error(
            "the subscription has ended" if is_gone else "the push service refused it"
        )


def _subject(message: Message) -> str:
    """A start may have a problem's key, and must not take its page's place."""
    is_of_problem = message.ack_url or message.is_resolve or message.occasion
    return fingerprint(message.event.key, "" if is_of_problem else message.event.kind)


def _payload(message: Message) -> bytes:
    """What `service-worker.js` shows."""
    look, event = message.look, message.event
    fields: dict[str, Any] = {
        "title": cut(f"{look.emoji} {look.word}: {one_line(event.title)}", 400, json_size),
        # A notification replaces the one before it with the same tag.
        "tag": _subject(message) if len(message.members) < 2 else message.id,
        "quiet": message.is_resolve,
        "url": own_page(message),
        "ack_url": message.ack_url,
        "body": "",
    }
    room = PAYLOAD_BYTES - len(encode_json(fields))
    return encode_json(fields | {"body": cut_middle(message.text or event.task, room, json_size)})


def _authorization(browser: Browser, base_url: str) -> str:
    endpoint = urlsplit(browser.endpoint)
    host = endpoint.netloc.lower().removesuffix(":443")
    # Apple refuses a subject that names localhost.
    own_host = urlsplit(base_url).hostname if is_public(base_url) else None
    subject = f"https://{own_host}" if own_host else "mailto:tocsin@example.com"
    hour = int(time.time()) // 3600 * 3600
    return _signed(browser.signing_key, f"https://{host}", subject, hour + SIGNED_SECONDS)


@lru_cache(maxsize=64)
def _signed(key: str, audience: str, subject: str, expires: int) -> str:
    from py_vapid import Vapid

    signer = Vapid.from_raw(key.encode())
    signer.conf["no-strict"] = True  # Its own check of the claims refuses some legal hosts.
    return str(signer.sign({"aud": audience, "sub": subject, "exp": expires})["Authorization"])
