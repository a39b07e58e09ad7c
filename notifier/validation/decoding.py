"""Bytes to text, for files and bodies as people's tools really save them."""

import json
import re
import zlib

from notifier.validation import limits
from notifier.validation.errors import InputError, Invalid, TooLarge

_SEND_GZIP = "with curl, send it with `--data-binary @FILE`, since `-d` changes it"
# Each one that follows another costs a copy of the rest.
_MOST_GZIP_MEMBERS = 100
_FENCE_START = re.compile(r"(\s*)(```+|~~~+)[ \t]*[\w-]*[ \t]*(?=[\r\n])")


def is_compressed(body: bytes, content_encoding: str) -> bool:
    """A tool may leave the header out, and a proxy may inflate the body and leave it in."""
    return body.startswith(b"\x1f\x8b") or content_encoding.strip().lower() == "deflate"


def inflate(body: bytes) -> bytes:
    """Stops at the limit, so that a small body cannot cost much."""
    parts, room = [], limits.BODY_BYTES
    while body.strip(b"\0\r\n"):
        stream = zlib.decompressobj(zlib.MAX_WBITS | 32)
        try:
            parts.append(stream.decompress(body, room + 1))
        except zlib.error:
            raise Invalid.at(message=f"the gzip is damaged: {_SEND_GZIP}") from None
        room -= len(parts[-1])
        if room < 0 or len(parts) > _MOST_GZIP_MEMBERS:
            raise TooLarge.at(message=f"once it is inflated, {limits.body_too_large()}")
        if not stream.eof:
            raise Invalid.at(message=f"the gzip is cut short: {_SEND_GZIP}")
        body = stream.unused_data
    return b"".join(parts)


def decode(raw: bytes) -> str:
    """UTF-8, -16 or -32, with or without a byte-order mark. A code page is never guessed."""
    # Reads the mark, or else the zero bytes of the first characters; nothing in it is JSON's.
    encoding = json.detect_encoding(raw)
    try:
        return raw.decode(encoding, "surrogatepass").lstrip("\ufeff")
    except UnicodeDecodeError as error:
        line = raw[: error.start].decode(encoding, "ignore").count("\n") + 1
        name = encoding.removesuffix("-sig").upper()
        message = (
            f"byte 0x{error.object[error.start]:02X} on line {line} is not valid {name}, and a "
            "legacy code page cannot be told from another: save it as UTF-8"
        )
        raise Invalid([InputError((), message, line=line)]) from None


def without_fence(text: str) -> str:
    """For text copied from a chat or a README with its ``` lines. Lines keep their numbers."""
    start = _FENCE_START.match(text)
    if start is None:
        return text
    body = text[start.end() :].rstrip().removesuffix(start[2])
    return start[1] + body
