"""Bytes to text, for files and bodies as people's tools really save them."""

import json

from notifier.validation.errors import InputError, Invalid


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
