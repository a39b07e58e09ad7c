"""Turns the file's secrets and addresses into settings, where `${…}` is a reference."""

import re
from collections import Counter
from collections.abc import Iterator
from typing import Any

from notifier.config.importers.alertmanager.entries import Entry, Given, tell_once
from notifier.engine.events import fingerprint
from notifier.engine.words import quoted

_VARIABLE = re.compile(r"(?<!\$)(\$\{[A-Za-z_][A-Za-z0-9_]*\})")
# Someone may have chosen these signs for one.
_PASSWORDS = ("password", "secret")
_ABOUT_VARIABLES = (
    "`${VAR}` is a deployment tool's placeholder, which Alertmanager does not fill in. Tocsin "
    "reads it from its own environment for each message, so set those variables there"
)


class Secrets:
    def __init__(self, config: Any) -> None:
        paths = set(_paths_in(config))
        counts = Counter(map(_last_part, paths))
        self._ambiguous = {name for name, count in counts.items() if count > 1}

    def read(self, entry: Entry, key: str) -> Given:
        """From `key`, or else from `key_file`."""
        if given := self.setting(entry, key):
            return given
        file = entry.given(f"{key}_file")
        return self.reference_to(entry, file) if file else given

    def setting(self, entry: Entry, key: str) -> Given:
        return self.with_references(entry, entry.given(key))

    def with_references(self, entry: Entry, given: Given) -> Given:
        """Any `${` that is not a placeholder is escaped."""
        pieces = _VARIABLE.split(given.text)
        if str(given.path[-1]).endswith(_PASSWORDS) and not _VARIABLE.fullmatch(given.text):
            pieces = [given.text]
        if len(pieces) > 1:
            tell_once(entry, entry.reading.notes, given.path, _ABOUT_VARIABLES)
        pieces[::2] = [piece.replace("${", "$${") for piece in pieces[::2]]
        return given._replace(text="".join(pieces))

    def reference_to(self, entry: Entry, file: Given) -> Given:
        return file._replace(text=f"${{file:{self.name_for(entry, file)}}}")

    def name_for(self, entry: Entry, file: Given) -> str:
        """Its name in the secrets folder. The path itself is never opened."""
        name = _last_part(file.text)
        if name in self._ambiguous:
            folder = _last_part(file.text.rpartition("/")[0])
            name = f"{folder}-{name}-{fingerprint(file.text)[:6]}"
        # A secret that was pasted here by mistake looks like no path.
        if "://" in file.text:
            entry.reading.refuse(file.path, "must be the path of a file, not a URL")
            return "file"
        advice = f"copy it into the secrets folder (TOCSIN_SECRETS_DIR) as `{name}`"
        message = f"{quoted(file.text, 200)} is not read from there: {advice}"
        tell_once(entry, entry.reading.notes, file.path, message)
        return name


def _last_part(path: str) -> str:
    last = re.split(r"[/\\]", path.strip())[-1]
    return re.sub(r"[^\w.-]+", "-", last).strip(".-")[:100] or "secret"


def _paths_in(value: Any, key: str = "") -> Iterator[str]:
    if isinstance(value, dict):
        for name, each in value.items():
            yield from _paths_in(each, name)
    elif isinstance(value, list):
        for each in value:
            yield from _paths_in(each, key)
    elif isinstance(value, str) and (key.endswith("_file") or key == "files"):
        yield value
