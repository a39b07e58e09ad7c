"""Takes secrets out of a provider's answer, which may repeat what it was sent."""

import html
import json
from base64 import b64encode
from collections.abc import Iterable, Iterator
from functools import lru_cache
from urllib.parse import quote, quote_plus, unquote, urlsplit

from notifier.validation.text import is_web_link

# Shorter text cannot be told from ordinary words, and hiding it would garble the answer.
_SHORTEST = 4
_SHORTEST_PART = 8


def redact(text: str, secrets: Iterable[str]) -> str:
    for spelling in _spellings(tuple(secrets)):
        text = text.replace(spelling, "[secret]")
    return text


@lru_cache(maxsize=256)
def _spellings(secrets: tuple[str, ...]) -> list[str]:
    found = set()
    for part in (part for secret in secrets for part in _parts(secret)):
        if len(part) >= _SHORTEST:
            in_json = json.dumps(part)[1:-1]
            found |= {part, unquote(part), quote(part), quote(part, safe=""), quote_plus(part)}
            found |= {html.escape(part), in_json, in_json.replace("/", "\\/")}
            found.add(b64encode(part.encode()).decode())
    return sorted(found, key=len, reverse=True)


def _parts(secret: str) -> Iterator[str]:
    yield secret
    if not is_web_link(secret):
        # The token of "Bearer token", the second half of Telegram's "123:token".
        words = secret.replace(":", " ").split()
        yield from (word for word in words if len(word) >= _SHORTEST_PART)
        return
    url = urlsplit(secret)
    yield from (url.path, url.query, url.password or "")
    if url.username:
        yield from (url.username, unquote(f"{url.username}:{url.password or ''}"))
    yield from (segment for segment in url.path.split("/") if len(segment) >= _SHORTEST_PART)
    yield from (pair.partition("=")[2] for pair in url.query.split("&"))
