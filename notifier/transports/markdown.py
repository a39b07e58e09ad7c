"""Keeps other people's text from being read as Markdown."""

from notifier.validation.text import utf16_size

_SIGNS = {ord(char): f"\\{char}" for char in "\\*_~`|<>[]#"}


def escape(text: str) -> str:
    return text.translate(_SIGNS)


def size(text: str) -> int:
    """Once it is escaped."""
    return utf16_size(escape(text))
