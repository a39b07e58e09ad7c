"""Alertmanager's two grammars for matchers. Where both read a text, the classic one wins."""

import re
from collections.abc import Iterator

from notifier.engine.regexes import regex
from notifier.engine.words import quoted

# A label's name, an operator and a value.
Triple = tuple[str, str, str]

_SPACE = " \t\n\f\r"
_CLASSIC = re.compile(rf"([a-zA-Z_:][a-zA-Z0-9_:]*)[{_SPACE}]*(=~|!~|!=|=)(.*)", re.DOTALL)
_CLASSIC_VALUE = re.compile(r'"((?:\\.|[^"\\])*+)"|((?:\\.|[^"\\])*+\\?)', re.DOTALL)
_WORD = r"""(?:"(?:\\.|[^"\\\n])*+"|[^\s"'`\\,{}!=~]++)"""
_UTF8 = re.compile(rf"\s*+({_WORD})\s*+(=~|!~|!=|=)\s*+({_WORD})\s*+(?:,\s*+|\Z)")
_GO_ESCAPE = re.compile(rb"\\(x[0-9a-fA-F]{2}|u[0-9a-fA-F]{4}|U[0-9a-fA-F]{8}|[0-3][0-7]{2}|.)")
_GO_LETTERS = dict(zip('abfnrtv\\"', '\a\b\f\n\r\t\v\\"', strict=True))
_ESCAPES = {'\\"': '"', "\\\\": "\\", "\\n": "\n"}


def read_triples(text: str) -> list[Triple]:
    """Raises ValueError. A grammar whose reading has a bad regex has not read the text."""
    try:
        return _checked([_classic(piece) for piece in _pieces(text)])
    except ValueError as classic_error:
        try:
            return _checked(list(_utf8(text)))
        except ValueError:
            raise classic_error from None


def unescaped(text: str) -> str:
    # Any other backslash stays, so that a regex needs none doubled.
    return re.sub(r'\\["\\n]', lambda found: _ESCAPES[found[0]], text)


def not_a_matcher(text: str) -> ValueError:
    return ValueError(
        f"{quoted(text)} is not a matcher: write a label, then `=`, `!=`, "
        '`=~` or `!~`, then a value, as in `env!="dev"`'
    )


def stray_quotes(text: str) -> ValueError:
    return ValueError(
        f"the quotes in {quoted(text)} do not enclose one value: close them, "
        'put a comma before the next matcher, or write `\\"` for a quote'
    )


def _checked(triples: list[Triple]) -> list[Triple]:
    for _, operator, value in triples:
        if operator.endswith("~"):
            regex(value)
    return triples


def _pieces(text: str) -> Iterator[str]:
    """Splits at the commas outside quotes. Either brace may be there without the other."""
    body = text.removeprefix("{").removesuffix("}")
    start, is_inside, is_escaped = 0, False, False
    for at, sign in enumerate(body):
        if sign == "," and not is_inside:
            yield body[start:at]
            start = at + 1
        elif sign == '"' and not is_escaped:
            is_inside = not is_inside
        is_escaped = sign == "\\" and not is_escaped
    if last := body[start:].strip():
        yield last


def _classic(piece: str) -> Triple:
    if not (found := _CLASSIC.fullmatch(piece.strip(_SPACE))):
        raise not_a_matcher(piece)
    if not (value := _CLASSIC_VALUE.fullmatch(found[3].strip(_SPACE))):
        raise stray_quotes(piece)
    return found[1], found[2], unescaped(value[1] or value[2] or "")


def _utf8(text: str) -> Iterator[Triple]:
    body, at = text.strip(), 0
    if body.startswith("{") and body.endswith("}"):
        body = body[1:-1].strip()
    while at < len(body):
        if not (found := _UTF8.match(body, at)) or found[1] == '""':
            raise not_a_matcher(body[at:])
        yield _go_text(found[1]), found[2], _go_text(found[3])
        at = found.end()


def _go_text(word: str) -> str:
    """An escape may be one byte of a character, so they are put together as bytes."""
    if not word.startswith('"'):
        return word
    return _GO_ESCAPE.sub(_go_escape, word[1:-1].encode()).decode()


def _go_escape(found: re.Match[bytes]) -> bytes:
    code = found[1].decode()
    if code in _GO_LETTERS:
        return _GO_LETTERS[code].encode()
    if len(code) == 1:
        raise ValueError("unknown escape")
    if code[0] in "uU":
        return int(code[1:], 16).to_bytes(4).decode("utf-32-be").encode()
    return bytes([int(code[1:], 16) if code[0] == "x" else int(code, 8)])
