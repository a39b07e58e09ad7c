"""The mappings of `global` and `receivers`, with the kinds of value that only they hold."""

import re
from collections.abc import Iterator, Sequence
from datetime import timedelta
from typing import NamedTuple

from notifier.config.importers.alertmanager.blocks import Block
from notifier.engine.words import listed
from notifier.validation.errors import InputError, Path
from notifier.validation.text import is_web_link
from tocsin.durations import parse_duration

_GO_DURATION = re.compile(r"0|([0-9]*\.?[0-9]+(ns|us|µs|ms|s|m|h))+")


class Given(NamedTuple):
    """A setting's value, and where the file has it."""

    text: str
    path: Path

    def __bool__(self) -> bool:
        return bool(self.text)


class Entry(Block):
    def given(self, key: str) -> Given:
        return Given(self.text(key), (*self.path, key))

    def has(self, key: str) -> bool:
        """As it is, or in a file."""
        return bool(self.values.get(key) or self.values.get(f"{key}_file"))

    def child(self, key: str, known: Sequence[str]) -> "Entry":
        return Entry(self.reading, (*self.path, key), self.values.get(key, {}), known)

    def children(self, key: str, known: Sequence[str]) -> Iterator["Entry"]:
        for block in self.each(key, known):
            yield Entry(self.reading, block.path, block.values, known)

    def number(self, key: str) -> int:
        if re.fullmatch(r"[-+]?[0-9]{1,19}", text := self.text(key) or "0"):
            return int(text)
        self.refuse(key, message=_or_placeholder("must be a whole number", text))
        return 0

    def go_duration(self, key: str) -> timedelta:
        text = self.text(key) if key in self.values else "0"
        if len(text) < 16 and _GO_DURATION.fullmatch(text):
            try:
                return parse_duration(text)
            except ValueError:
                pass
        self.refuse(key, message="must be a duration in `h`, `m` or `s`, such as `90s`")
        return timedelta(0)

    def require(self, *keys: str) -> None:
        for key in keys:
            if not self.values.get(key):
                self.refuse(key, message=f"is required: add `{key}`")

    def at_most_one(self, *keys: str) -> None:
        if len(present := [key for key in keys if self.values.get(key)]) > 1:
            names = listed(f"`{key}`" for key in present)
            self.refuse(present[-1], message=f"{names} exclude each other: keep one")

    def check_files(self) -> None:
        for key in self.values:
            if key.endswith("_file"):
                self.at_most_one(key.removesuffix("_file"), key)

    def check_url(self, key: str) -> None:
        url = self.text(key)
        if url and "${" not in url and not is_web_link(with_signs_encoded(url)):
            self.refuse(key, message="must be a whole URL that starts with https:// or http://")

    def note(self, key: str, message: str) -> None:
        tell_once(self, self.reading.notes, (*self.path, key), message)

    def warn(self, key: str, message: str) -> None:
        tell_once(self, self.reading.warnings, (*self.path, key), message)


def tell_once(entry: Entry, said: list[InputError], path: Path, message: str) -> None:
    """What holds for many receivers is said at the first of them."""
    if all(each.message != message for each in said):
        said.append(entry.reading.locate(InputError(path, message)))


def with_signs_encoded(url: str) -> str:
    """Go takes these in a URL as they are."""
    return re.sub(r'[ <>"]', lambda found: f"%{ord(found[0]):X}", url.strip())


def _or_placeholder(message: str, text: str) -> str:
    if "${" not in text:
        return message
    return f"{message}, and holds a placeholder that was never filled in: write the value here"
