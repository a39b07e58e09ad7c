"""Go's numbers, characters and quoted text. Each reader raises ValueError."""

import math
import re

from notifier.engine.words import quoted
from notifier.templating.go.marks import from_bytes, to_bytes

_ESCAPE = re.compile(r"\\(x[0-9a-fA-F]{2}|[0-3][0-7]{2}|u[0-9a-fA-F]{4}|U[0-9a-fA-F]{8}|.)")
_LETTERS = dict(zip("abfnrtv\\", "\a\b\f\n\r\t\v\\", strict=True))


def read_number(text: str) -> int | float:
    digits = text.lstrip("+-").lower()
    try:
        if not text.isascii() or digits[:1].isalpha():
            raise ValueError
        if digits.startswith("0x") and "p" in digits:
            number: int | float = float.fromhex(text.replace("_", ""))
        elif not digits.startswith("0x") and {".", "e"} & set(digits):
            number = float(text)
        else:
            number = int(text, 8 if re.fullmatch("0[0-9_]+", digits) else 0)
    except (ValueError, OverflowError):
        raise ValueError(f"{quoted(text, 30)} is not a number") from None
    if not (math.isfinite(number) if isinstance(number, float) else -(2**63) <= number < 2**63):
        raise ValueError(f"{quoted(text, 30)} is too large a number")
    return number


def read_string(text: str) -> str:
    if text[0] == "`":
        return text[1:-1].replace("\r", "")
    # Escaped bytes may add up to a character.
    return from_bytes(to_bytes(_unescaped(text)))


def read_character(text: str) -> int:
    if len(character := _unescaped(text)) != 1:
        raise ValueError(f"{quoted(text, 30)} is not one character: put text in double quotes")
    return to_bytes(character)[0] if "\udc80" <= character <= "\udcff" else ord(character)


def _unescaped(text: str) -> str:
    def meaning(found: re.Match[str]) -> str:
        code = found[1]
        if code in _LETTERS or code == text[0]:
            return _LETTERS.get(code, code)
        if len(code) == 3:
            return from_bytes(bytes([int(code[1:], 16) if code[0] == "x" else int(code, 8)]))
        point = int(code[1:], 16) if len(code) > 1 else -1
        if not 0 <= point <= 0x10FFFF or 0xD800 <= point <= 0xDFFF:
            raise ValueError(f"`\\{code}` is not an escape: write `\\\\` for a backslash")
        return chr(point)

    return _ESCAPE.sub(meaning, text[1:-1])
