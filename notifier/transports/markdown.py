"""Keeps other people's text from being read as Markdown."""

from notifier.validation.text import cut, utf16_size

_SIGNS = {ord(char): f"\\{char}" for char in "\\*_~`|<>[]#"}


def escape(text: str) -> str:
    return text.translate(_SIGNS)


def fit(text: str, limit: int) -> str:
    return escape(cut(text, limit, lambda part: utf16_size(escape(part))))
