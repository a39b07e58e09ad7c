"""Parses TOML, and finds the line of each key, which no TOML library reports."""

import re
import tomllib
from typing import Any

from notifier.config.importers.drafts import syntax_fault
from notifier.validation import limits
from notifier.validation.errors import InputError, Invalid, Path

# Every closing quote is optional, so that broken text is still read in one pass.
_TOKEN = re.compile(
    r'"""(?:\\.|[^\\])*?(?:"{3,5}|\\?\Z)'
    r"|'''.*?(?:'{3,5}|\Z)"
    r'|"(?:\\[^\n]|[^"\\\n])*"?'
    r"|'[^'\n]*'?"
    r"|#[^\n]*|[\w-]+|[^ \t]",
    re.DOTALL,
)


def parse_toml(text: str) -> tuple[dict[str, Any], dict[Path, int]]:
    # First, since tomllib takes time and stack without limit on deep nesting.
    lines = _Scanner().scan(text)
    try:
        return tomllib.loads(text), lines
    except tomllib.TOMLDecodeError as error:
        found = re.search(r"line (\d+)", str(error))
        line = int(found[1]) if found else text.rstrip().count("\n") + 1
        raise syntax_fault(f"not valid TOML: {error!s:.200}", text, line) from None
    except ValueError:
        raise Invalid.at(message="a number has too many digits: put it in quotes") from None


class _Scanner:
    def __init__(self) -> None:
        self.lines: dict[Path, int] = {}
        self.line = 1
        self.table: Path = ()
        self.array_lengths: dict[Path, int] = {}
        # The open brackets and braces, each with its path.
        self.open: list[tuple[str, Path]] = []
        self.key: list[str] = []
        self.header_brackets = 0
        # The path of the value being read; None while a key is.
        self.value: Path | None = None

    def scan(self, text: str) -> dict[Path, int]:
        for found in _TOKEN.finditer(text):
            token = found[0]
            if token == "\n":
                if not self.open:
                    self.key, self.header_brackets, self.value = [], 0, None
            elif token[0] != "#":
                if self.value is None:
                    self._in_key(token)
                else:
                    self._in_value(token, self.value)
            self.line += token.count("\n")
        return self.lines

    def _in_key(self, token: str) -> None:
        if token == "[":
            self.header_brackets += 1
        elif token == "]":
            if self.key:
                self._enter_table()
        elif token == "=":
            self.value = self.open[-1][1] if self.open else self.table
            for name in self.key:
                self.value = self._mark((*self.value, name))
            self.key = []
        elif token == "}" and self.open:
            self.value = self.open.pop()[1]
        elif token != ".":
            self.key.append(token.strip("\"'").lower())

    def _in_value(self, token: str, value: Path) -> None:
        if token in ("]", "}"):
            self.value = self.open.pop()[1] if self.open else value
        elif token == "," and self.open:
            index = value[-1] if value else None
            self.value = (*value[:-1], index + 1) if isinstance(index, int) else None
        else:
            self._mark(value)
            if token in ("[", "{"):
                self.open.append((token, value))
                self.value = (*value, 0) if token == "[" else None

    def _enter_table(self) -> None:
        self.table = ()
        for position, name in enumerate(self.key, start=1):
            self.table = self._mark((*self.table, name))
            if position == len(self.key) and self.header_brackets == 2:
                self.array_lengths[self.table] = self.array_lengths.get(self.table, 0) + 1
            if self.table in self.array_lengths:
                self.table = self._mark((*self.table, self.array_lengths[self.table] - 1))
        self.key = []

    def _mark(self, path: Path) -> Path:
        if max(len(path), len(self.open)) > limits.NESTING:
            raise Invalid([InputError((), limits.TOO_DEEP, line=self.line)])
        self.lines.setdefault(path, self.line)
        return path
