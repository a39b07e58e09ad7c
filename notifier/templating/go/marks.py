"""Text that remembers, for each character, whether a template's author or an event gave it."""

import re
from collections.abc import Iterable, Iterator

# From an event, and so to be escaped. All of a plain `str` is.
VALUE = "v"
# The author's, which may be the destination's markup.
OWN = "o"
# A value that needs no quotes to stand in JSON.
JSON = "j"
# The author vouches for it, with `safeHtml` or `safeUrl`.
SAFE, SAFE_URL = "s", "u"
_RUN = re.compile("v+|o+|j+|s+|u+")


class Marked(str):
    marks: str


def with_marks(text: str, marks: str) -> str:
    result = Marked(text)
    result.marks = marks
    return result


def marked(text: str, mark: str) -> str:
    return with_marks(text, mark * len(text))


def marks_of(text: str) -> str:
    return text.marks if isinstance(text, Marked) else VALUE * len(text)


def joined(parts: Iterable[str]) -> str:
    texts = list(parts)
    if not any(isinstance(text, Marked) for text in texts):
        return "".join(texts)
    return with_marks("".join(texts), "".join(map(marks_of, texts)))


def piece(text: str, start: int, end: int) -> str:
    part = text[start:end]
    return with_marks(part, text.marks[start:end]) if isinstance(text, Marked) else part


def runs(text: str) -> Iterator[tuple[str, str]]:
    """Each stretch that has one mark, with that mark."""
    for found in _RUN.finditer(marks_of(text)):
        yield text[found.start() : found.end()], found[0][0]


def to_bytes(text: str) -> bytes:
    """Go measures and cuts text in bytes, and may leave a character in halves."""
    return text.encode(errors="surrogateescape")


def from_bytes(data: bytes) -> str:
    return data.decode(errors="surrogateescape")
