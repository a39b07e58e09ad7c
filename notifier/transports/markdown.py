"""Keeps other people's text from being read as Markdown."""

import re
from collections.abc import Callable

from notifier.validation.text import utf16_size

_SIGNS = "\\*_~`|<>[]#"
_ESCAPES = {ord(char): f"\\{char}" for char in _SIGNS}
# How a sign is escaped depends on what its template has put around it. So until all is written,
# a value's signs stand in a private plane of Unicode.
_PLANE = 0xF0000
_HELD = re.compile(f"[{chr(_PLANE + 33)}-{chr(_PLANE + 126)}]")
_URL = re.compile(r"(https?://[\w.~:/?#@!$&'+,;=%-]+)", re.ASCII)
_CODE = re.compile(r"(```.*?```|`[^`]+`)", re.DOTALL)


def escape(text: str) -> str:
    return text.translate(_ESCAPES)


def size(text: str) -> int:
    """Once it is escaped."""
    return utf16_size(escape(text))


def hold(text: str, signs: str) -> str:
    # A value that has such a character of its own would be given the sign.
    text = _HELD.sub("\ufffd", text)
    return text.translate({ord(sign): _PLANE + ord(sign) for sign in signs})


def release(text: str, write: Callable[[str], str]) -> str:
    return _HELD.sub(lambda found: write(chr(ord(found[0]) - _PLANE)), text)


def held_value(text: str) -> str:
    """For `escaped`. A backslash in a URL would become part of it."""
    pieces = _URL.split(text)
    pieces[::2] = [hold(piece, _SIGNS) for piece in pieces[::2]]
    return "".join(pieces)


def escaped(text: str) -> str:
    """Code has no escapes, so there only the sign that would end it is changed."""
    pieces = _CODE.split(text)
    pieces[::2] = [release(piece, escape) for piece in pieces[::2]]
    pieces[1::2] = [release(piece, lambda sign: sign.replace("`", "'")) for piece in pieces[1::2]]
    return "".join(pieces)
