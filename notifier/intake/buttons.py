"""What a button or a link in a message says: signed, and short enough for Telegram's 64 bytes."""

import hmac
import re
from base64 import urlsafe_b64encode
from datetime import UTC, datetime
from typing import NamedTuple

from django.conf import settings
from django.utils.crypto import salted_hmac

_SHAPE = re.compile(
    r"([0-9a-f]{1,15}(?:-[0-9a-f]{1,15})?\.[0-9a-f]{1,9}\.[0-9a-f]{1,8})\.([\w-]{22})",
    re.ASCII,
)


class Button(NamedTuple):
    # A notification. In a message about several, the first and the last of its deliveries.
    first: int
    last: int | None
    issued_at: datetime
    # The id of the one person whose link it is. 0 in a button, which asks who tapped.
    person: int = 0

    def signed(self) -> str:
        ids = f"{self.first:x}" if self.last is None else f"{self.first:x}-{self.last:x}"
        text = f"{ids}.{int(self.issued_at.timestamp()):x}.{self.person:x}"
        return f"{text}.{_signature(text, settings.SECRET_KEY)}"

    @classmethod
    def read(cls, signed: str) -> "Button | None":
        """None unless this installation has signed it."""
        if (found := _SHAPE.fullmatch(signed)) is None:
            return None
        text, signature = found.groups()
        keys = (settings.SECRET_KEY, *map(str, settings.SECRET_KEY_FALLBACKS))
        is_own = any(hmac.compare_digest(signature, _signature(text, key)) for key in keys)
        return cls.stored(signed) if is_own else None

    @classmethod
    def stored(cls, signed: str) -> "Button":
        """One that has not left Tocsin, and so still counts under another secret key."""
        ids, issued, person, _ = signed.split(".")
        first, _, last = ids.partition("-")
        issued_at = datetime.fromtimestamp(int(issued, 16), UTC)
        return cls(int(first, 16), int(last, 16) if last else None, issued_at, int(person, 16))


def _signature(text: str, key: str) -> str:
    digest = salted_hmac("tocsin.buttons", text, secret=key, algorithm="sha256").digest()
    return urlsafe_b64encode(digest[:16]).decode().rstrip("=")
