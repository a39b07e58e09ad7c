"""Cleaning and cutting other people's text."""

import re
import unicodedata
from collections.abc import Callable
from urllib.parse import urlsplit

from notifier.engine.events import fingerprint

MARK = "…"
# PostgreSQL cannot store the first, and UTF-8 cannot hold the others.
_UNSTORABLE = re.compile("[\0\ud800-\udfff]")
_LINE_BREAKS = re.compile("[\0-\x1f\x7f\x85\u2028\u2029]+")
_COLOURS = re.compile("\x1b\\[[0-9;:]*[mK]")
# Emoji and several scripts are written with these.
_JOINERS = "\u200c\u200d"


def storable(text: str) -> str:
    is_plain = text.isascii() and "\0" not in text
    return text if is_plain else _UNSTORABLE.sub("\ufffd", text)


def trimmed(text: str) -> str:
    """Without the space, line end or byte-order mark that a script has picked up with a name."""
    return text.strip() if text.isascii() else text.strip().strip("\ufeff\u200b").strip()


def one_line(text: str) -> str:
    return _LINE_BREAKS.sub(" ", text).strip()


def without_colours(text: str) -> str:
    """A terminal's codes are noise anywhere else."""
    return _COLOURS.sub("", text) if "\x1b" in text else text


def hidden_sign(text: str) -> str | None:
    """Names the first character that cannot be seen, or told from a space. Pasted text has them."""
    for sign in "" if text.isprintable() else text:
        category = unicodedata.category(sign)
        if category in ("Cc", "Cf", "Cs", "Zl", "Zp", "Zs") and sign not in f" {_JOINERS}":
            name = unicodedata.name(sign, "a line break, tab or control character").lower()
            return f"U+{ord(sign):04X} ({name})"
    return None


def check_visible(text: str) -> None:
    if sign := hidden_sign(text):
        raise ValueError(f"holds {sign}, which does not show: type it again")


def utf8_size(text: str) -> int:
    return len(text.encode())


def utf16_size(text: str) -> int:
    return len(text.encode("utf-16-le")) // 2


def cut(text: str, limit: int, size: Callable[[str], int] = len) -> str:
    """The longest start of the text that, with a mark, measures at most `limit`.

    To fit text that is escaped later, measure the escaped form: cutting after escaping
    would split an escape.
    """
    return _shortened(text, limit, size, lambda kept: text[:kept] + MARK)


def cut_middle(text: str, limit: int, size: Callable[[str], int] = len) -> str:
    """As `cut`, but most of what stays is the end, which is where a log has its error."""

    def without_middle(kept: int) -> str:
        start = kept // 3
        return f"{text[:start]}\n{MARK}\n{text[len(text) - kept + start :]}"

    return _shortened(text, limit, size, without_middle)


def _shortened(
    text: str, limit: int, size: Callable[[str], int], keeping: Callable[[int], str]
) -> str:
    if len(text) <= limit and size(text) <= limit:
        return text
    low, high = 0, min(len(text), limit)
    while low < high:
        middle = (low + high + 1) // 2
        if size(keeping(middle)) <= limit:
            low = middle
        else:
            high = middle - 1
    return keeping(low)


def cut_name(name: str, limit: int) -> str:
    """Cut so that two long names that differ only at the end stay different."""
    return name if len(name) <= limit else name[: limit - 17] + MARK + fingerprint(name)[:16]


def is_web_link(url: str) -> bool:
    """Whether a page or a provider can be given this as a link."""
    try:
        parts = urlsplit(url)
        parts.port  # noqa: B018 - raises for a bad port
    except ValueError:
        return False
    return (
        parts.scheme in ("http", "https")
        and bool(parts.hostname)
        and url.isprintable()
        and not re.search(r'[ <>"]', url)
    )
