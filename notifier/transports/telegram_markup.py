"""A template's text in each of Telegram's kinds of markup."""

import html
import re
from typing import NamedTuple

from notifier.transports import markdown
from notifier.transports.message import Message
from notifier.validation.text import MARK, cut, utf16_size

# Counted after the markup is parsed: backslashes and link targets are free.
MESSAGE_CHARS = 4096
_RESERVED = "_*[]()~`>#+-=|{}.!"
_OLD_ENTITY = re.compile(
    r"(?<!\\)(```.*?```|`[^`]*`|\*[^*]*\*|_[^_]*_|\[[^\[\]]*\](?:\([^()]*\))?)", re.DOTALL
)


class Written(NamedTuple):
    marked_up: str
    # For when Telegram refuses the markup.
    plain: str


def escape(text: str, reserved: str = _RESERVED) -> str:
    return text.translate({ord(char): f"\\{char}" for char in f"{reserved}\\"})


def from_template(message: Message, source: str, mode: str | None) -> Written:
    if mode == "HTML":
        marked_up = message.part(source, is_html=True)
        plain = html.unescape(re.sub(r"</?[a-z][^<>]*>", "", marked_up))
    elif mode == "MarkdownV2":
        marked_up = message.part(source, escape)
        plain = re.sub(r"\\(.)", r"\1", marked_up)
    elif mode == "Markdown":
        held = message.part(source, lambda value: markdown.hold(value, "_*`[])"))
        marked_up, plain = _old_markdown(held), markdown.release(held, str)
    else:
        marked_up = plain = message.part(source)
    if utf16_size(plain) > MESSAGE_CHARS:
        # Markup seldom spans lines, so this mostly leaves it whole.
        start = cut(marked_up, MESSAGE_CHARS - 1, utf16_size).removesuffix(MARK)
        lines = start.rpartition("\n")[0]
        marked_up = f"{lines}\n{MARK}" if len(lines) > len(start) // 2 else start + MARK
    return Written(marked_up, cut(plain, MESSAGE_CHARS, utf16_size))


def _old_markdown(held: str) -> str:
    pieces = _OLD_ENTITY.split(held)
    pieces[::2] = [markdown.release(piece, _outside) for piece in pieces[::2]]
    pieces[1::2] = map(_inside, pieces[1::2])
    return "".join(pieces)


def _outside(sign: str) -> str:
    return sign if sign in "])" else f"\\{sign}"


def _inside(entity: str) -> str:
    """It has no escapes. For the sign that would end it, it is closed and opened again."""
    mark = entity[0]
    if mark == "[":
        label, between, url = entity.partition("](")
        label = markdown.release(label, lambda sign: {"[": "(", "]": ")"}.get(sign, sign))
        return label + between + markdown.release(url, lambda sign: sign.replace(")", "%29"))
    ending = "'" if mark == "`" else f"{mark}\\{mark}{mark}"
    return markdown.release(entity, lambda sign: ending if sign == mark else sign)
