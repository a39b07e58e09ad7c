"""Cuts a template into text and the tokens of its actions."""

import re
from collections.abc import Iterator
from typing import NamedTuple

from notifier.engine.words import quoted
from notifier.templating.sandbox import TemplateFault

_SPACE = " \t\r\n"
_OPEN = re.compile(r"\{\{(-[ \t\r\n])?")
_CLOSE = re.compile(r"([ \t\r\n]-)?\}\}")
_TOKEN = re.compile(
    r"""(?P<close>[ \t\r\n]*\}\}|[ \t\r\n]+-\}\})
    |(?P<space>[ \t\r\n]+)
    |(?P<string>"(?:[^"\\\n]|\\.)*+"|`[^`]*`)
    |(?P<character>'(?:[^'\\\n]|\\.)*+')
    |(?P<number>(?:[+-]|(?=\.?[0-9]))
        (?:0[xX][0-9a-fA-F_]*(?:\.[0-9a-fA-F_]*)?(?:[pP][+-]?[0-9_]*)?
        |[0-9_]*(?:\.[0-9_]*)?(?:[eE][+-]?[0-9_]*)?)\w*)
    |(?P<field>\.\w+)
    |(?P<dot>\.)
    |(?P<variable>\$\w*)
    |(?P<word>\w+)
    |(?P<sign>:=|[=|(),])""",
    re.VERBOSE,
)
_AFTER_A_NAME = re.compile(r"[ \t\r\n.,|:()]|\}\}|\Z")


class Token(NamedTuple):
    # A group of `_TOKEN`, a sign itself, `text`, `open`, or `eof`.
    kind: str
    text: str
    line: int
    follows_space: bool = False


def fault_at(line: int, message: str) -> TemplateFault:
    return TemplateFault(f"on line {line}, {message}")


def tokens_of(source: str) -> list[Token]:
    return list(_Lexer(source).tokens())


class _Lexer:
    def __init__(self, source: str) -> None:
        self.source, self.at, self.line = source, 0, 1
        self.trims_next = False

    def tokens(self) -> Iterator[Token]:
        while opening := _OPEN.search(self.source, self.at):
            yield from self._text(opening.start(), trims_end=bool(opening[1]))
            self._move(opening.end())
            if self.source.startswith("/*", self.at):
                self._skip_comment()
            else:
                yield from self._action()
        yield from self._text(len(self.source), trims_end=False)
        yield Token("eof", "", self.line)

    def _move(self, to: int) -> None:
        self.line += self.source.count("\n", self.at, to)
        self.at = to

    def _text(self, end: int, *, trims_end: bool) -> Iterator[Token]:
        text = self.source[self.at : end]
        text = text.lstrip(_SPACE) if self.trims_next else text
        text = text.rstrip(_SPACE) if trims_end else text
        if text:
            yield Token("text", text, self.line)
        self._move(end)

    def _skip_comment(self) -> None:
        end = self.source.find("*/", self.at + 2)
        closing = _CLOSE.match(self.source, end + 2) if end >= 0 else None
        if closing is None:
            raise fault_at(self.line, "a comment must end with `*/}}`")
        self.trims_next = bool(closing[1])
        self._move(closing.end())

    def _action(self) -> Iterator[Token]:
        first_line, follows_space = self.line, False
        yield Token("open", "{{", self.line)
        while found := _TOKEN.match(self.source, self.at):
            kind, text = str(found.lastgroup), found[0]
            if kind != "space":
                yield Token(text if kind == "sign" else kind, text, self.line, follows_space)
            follows_space = kind == "space"
            self._move(found.end())
            if kind == "close":
                self.trims_next = text.endswith("-}}")
                return
            if kind in ("field", "dot", "variable", "word"):
                self._check_end_of(text)
        sign = self.source[self.at : self.at + 1]
        if sign in ("", "{", "}"):
            raise fault_at(first_line, "a `{{` is never closed")
        if sign in "\"'`":
            raise fault_at(self.line, "a quote is never closed")
        raise fault_at(self.line, f"{_shown(sign)} cannot stand inside `{{{{ }}}}`")

    def _check_end_of(self, name: str) -> None:
        if _AFTER_A_NAME.match(self.source, self.at):
            return
        sign = self.source[self.at]
        hint = ': for such a name, write `index .Labels "a-b"`' if sign in "-/" else ""
        raise fault_at(self.line, f"{_shown(sign)} cannot follow {quoted(name, 30)}{hint}")


def _shown(sign: str) -> str:
    return quoted(sign) if sign.isprintable() else f"U+{ord(sign):04X}"
