"""One number or text, as a verb of Go's `printf` writes it."""

import math
import re
from decimal import Decimal
from typing import NamedTuple

from notifier.templating.go.marks import joined, piece, to_bytes

_ESCAPES = dict(zip("\a\b\f\n\r\t\v\\", "abfnrtv\\", strict=True))
_BASES = {"v": "d", "d": "d", "b": "b", "o": "o", "O": "o", "x": "x", "X": "X"}
_PREFIXES = {"b": "0b", "o": "0", "x": "0x", "X": "0X"}


class Verb(NamedTuple):
    letter: str = "v"
    flags: str = ""
    width: int = 0
    precision: int | None = None
    # What `+` means with `v`.
    names_fields: bool = False

    @property
    def fills_with_zeros(self) -> bool:
        return "0" in self.flags and "-" not in self.flags

    def padded(self, text: str) -> str:
        if len(text) >= self.width:
            return text
        fill = ("0" if self.fills_with_zeros else " ") * (self.width - len(text))
        return joined([text, fill] if "-" in self.flags else [fill, text])

    def sign(self, *, is_negative: bool) -> str:
        return "-" if is_negative else next((sign for sign in "+ " if sign in self.flags), "")


def write_text(text: str, verb: Verb) -> str | None:
    """Each of these gives None for a verb that does not suit the value."""
    if verb.letter in "xX":
        return verb.padded(_hexadecimal(to_bytes(text)[: verb.precision], verb))
    if verb.precision is not None:
        text = piece(text, 0, verb.precision)
    if verb.letter == "q" and "#" in verb.flags and _fits_backquotes(text):
        return verb.padded(f"`{text}`")
    if verb.letter == "q" or (verb.letter == "v" and "#" in verb.flags):
        return verb.padded(_quote(text, '"', verb))
    return verb.padded(text) if verb.letter in "sv" else None


def write_whole(number: int, verb: Verb) -> str | None:
    if verb.letter in "cq":
        is_valid = 0 <= number <= 0x10FFFF and not 0xD800 <= number <= 0xDFFF
        character = chr(number) if is_valid else "\ufffd"
        return verb.padded(character if verb.letter == "c" else _quote(character, "'", verb))
    spaced = verb._replace(flags=verb.flags.replace("0", ""))
    if verb.letter == "U":
        return spaced.padded(f"U+{number % 2**64:0{max(verb.precision or 0, 4)}X}")
    if verb.letter not in _BASES:
        return None
    if verb.precision == 0 and number == 0:
        return spaced.padded("")
    sign = verb.sign(is_negative=number < 0)
    least = verb.width - len(sign) if verb.fills_with_zeros else 0
    digits = format(abs(number), _BASES[verb.letter])
    digits = digits.zfill(least if verb.precision is None else verb.precision)
    prefix = _PREFIXES.get(verb.letter.replace("O", "o"), "") if "#" in verb.flags else ""
    prefix = "" if prefix == digits[0] else prefix
    return spaced.padded(sign + ("0o" if verb.letter == "O" else "") + prefix + digits)


def write_float(number: float, verb: Verb) -> str | None:
    if verb.letter not in "veEfFgG":
        return None
    sign = verb.sign(is_negative=math.copysign(1, number) < 0)
    if verb.letter in "eEfF":
        digits = f"{abs(number):.{6 if verb.precision is None else verb.precision}{verb.letter}}"
    else:
        digits = _general(abs(number), verb.precision)
        digits = digits.upper() if verb.letter == "G" else digits
    return verb.padded(sign + digits.zfill(verb.width - len(sign) if verb.fills_with_zeros else 0))


def _general(number: float, precision: int | None) -> str:
    if precision is not None:
        return f"{number:.{precision}g}"
    shortest = Decimal(repr(number)).normalize()
    if -4 <= shortest.adjusted() < 6:
        return f"{shortest:f}"
    return f"{number:.{len(shortest.as_tuple().digits) - 1}e}"


def _hexadecimal(data: bytes, verb: Verb) -> str:
    prefix = "0x" if "#" in verb.flags and data else ""
    digits = data.hex(" ").replace(" ", f" {prefix}") if " " in verb.flags else data.hex()
    return (prefix + digits).upper() if verb.letter == "X" else prefix + digits


def _fits_backquotes(text: str) -> bool:
    return not re.search("[\0-\x08\n-\x1f`\x7f\ufeff\udc80-\udcff]", text)


def _quote(text: str, mark: str, verb: Verb) -> str:
    is_ascii_only = "+" in verb.flags

    def escaped(found: re.Match[str]) -> str:
        sign = found[0]
        if sign == mark or sign in _ESCAPES:
            return "\\" + _ESCAPES.get(sign, sign)
        if sign.isprintable() and (sign.isascii() or not is_ascii_only):
            return sign
        if len(data := to_bytes(sign)) == 1:
            return f"\\x{data[0]:02x}"
        return f"\\u{ord(sign):04x}" if ord(sign) < 0x10000 else f"\\U{ord(sign):08x}"

    return mark + re.sub(r"[^ !#-&(-\[\]-~]", escaped, text) + mark
