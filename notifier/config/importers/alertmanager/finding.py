"""Finds alertmanager.yml and its template files in the YAML that deploys them."""

import re
from base64 import b64decode
from collections.abc import Iterator, Mapping
from dataclasses import dataclass, field, replace
from typing import Any, NamedTuple

from notifier.config.importers.alertmanager.placeholders import explained
from notifier.config.importers.drafts import fold_path
from notifier.config.importers.yaml_text import parse_as_written
from notifier.validation import limits
from notifier.validation.decoding import decode, inflate
from notifier.validation.errors import InputError, Invalid, Path, TooLarge

_OWN_NAME = re.compile(r"alertmanager\.ya?ml(\.gz)?|stringConfig")
_CONFIG_KEYS = ("config", "alertmanager.yml", "alertmanager.yaml")
_TEMPLATE_KEYS = ("templateFiles", "templates", "alertmanagerFiles")
_DEFINITION = re.compile(r"""\{\{-?\s*define\s+["`]""")
_MARKS = [
    re.compile(rf"""^[ \t-]*{key}:|"{key}":""", re.MULTILINE) for key in ("route", "receivers")
]
_BLOCK = re.compile(r":\s+\|[-+0-9]*\s*(#.*)?$")
# Helm values may be a text in an Argo CD application, and hold the file as a text in turn.
_DEEPEST = 2


class Config(NamedTuple):
    raw: Any
    # By paths that start at its own top, which is `()`.
    lines: dict[Path, int]
    is_in_values: bool


class TemplateFile(NamedTuple):
    name: str
    body: str
    line: int | None = None


@dataclass(slots=True)
class Found:
    configs: list[Config] = field(default_factory=list)
    templates: list[TemplateFile] = field(default_factory=list)
    # The line of each object that the Prometheus Operator would merge into the file.
    fragments: list[int | None] = field(default_factory=list)


def looks_like_config(text: str) -> bool:
    return all(key.search(text) for key in _MARKS)


def has_definitions(text: str) -> bool:
    return bool(_DEFINITION.search(text))


def find(text: str, documents: list[Any], lines: Mapping[Path, int]) -> Found:
    search = _Search(Found(), text.split("\n"), lines)
    for number, document in enumerate(documents):
        search.document(document, (number,))
    return search.found


def holds_config(text: str, documents: list[Any], lines: Mapping[Path, int]) -> bool:
    """Whether it is sound or not, and in base64 too."""
    try:
        return bool(find(text, documents, lines).configs)
    except Invalid:
        return True


@dataclass(slots=True)
class _Search:
    found: Found
    rows: list[str]
    lines: Mapping[Path, int]
    depth: int = 0
    is_in_values: bool = False

    def document(self, value: Any, path: Path, *, is_sure: bool = False) -> None:
        keys = {key.lower(): each for key, each in value.items()} if isinstance(value, dict) else {}
        if "alerts" in keys and not is_sure:
            return  # Pilot's.
        before = len(self.found.configs)
        # A chart has a `route` of its own, for the Gateway API.
        if "receivers" not in keys:
            self._visit(value, path)
        is_bare = keys.keys().isdisjoint(["apiversion", "kind"])
        has_marks = not keys.keys().isdisjoint(["route", "receivers", "inhibit_rules"])
        if len(self.found.configs) == before and (is_sure or (is_bare and has_marks)):
            self._add(value, path, self.is_in_values)

    def _visit(self, value: Any, path: Path) -> None:
        if isinstance(value, list):
            for index, each in enumerate(value):
                self._visit(each, (*path, index))
        elif not isinstance(value, dict):
            return
        elif value.get("kind") in ("Secret", "ConfigMap"):
            for place, text in self._entries(value, path):
                self._file(text, place)
        elif value.get("kind") == "AlertmanagerConfig":
            self.found.fragments.append(self._line(path))
        else:
            self._values(value, path)

    def _values(self, table: dict[str, Any], path: Path) -> None:
        for key, value in table.items():
            place = (*path, key)
            if key == "metadata" or (key == "config" and table.get("stringConfig")):
                continue
            if key in _CONFIG_KEYS and _is_config(value):
                # The chart's own switch, which it leaves out of the file.
                self._add({name: it for name, it in value.items() if name != "enabled"}, place)
            elif not isinstance(value, str):
                self._visit(value, place)
            elif path[-1] in _TEMPLATE_KEYS or _is_yaml_text(key, value):
                self._file(value, place, is_in_values=True)

    def _entries(self, manifest: dict[str, Any], path: Path) -> Iterator[tuple[Path, str]]:
        """Of two with one name, Kubernetes keeps that of `stringData`."""
        places: dict[str, tuple[str, str]] = {}
        for table in ("binaryData", "data", "stringData"):
            if isinstance(entries := manifest.get(table), dict):
                places |= {key: (table, it) for key, it in entries.items() if isinstance(it, str)}
        for key, (table, text) in places.items():
            place = (*path, table, key)
            if table == "stringData" or (table, manifest["kind"]) == ("data", "ConfigMap"):
                yield place, text
                continue
            try:
                yield place, _decoded(text)
            except ValueError as error:
                if _OWN_NAME.fullmatch(key):
                    cause = str(error) if isinstance(error, TooLarge) else "is not text in base64"
                    fault = explained(Invalid.at(message=cause), text).errors[0]
                    raise Invalid([self._at(place, fault.message)]) from None

    def _file(self, text: str, path: Path, *, is_in_values: bool = False) -> None:
        name = str(path[-1])
        if _is_yaml_text(name, text) and self.depth < _DEEPEST:
            self._embedded(text, path, bool(_OWN_NAME.fullmatch(name)), is_in_values)
        elif has_definitions(text):
            self.found.templates.append(TemplateFile(name, text, self._line(path)))

    def _embedded(self, text: str, path: Path, is_named: bool, is_in_values: bool) -> None:
        """Its lines are those of the outer file if it stands there line for line."""
        line = self._line(path) or 1
        key_row, first_row = [*self.rows[line - 1 : line + 1], "", ""][:2]
        is_literal = _BLOCK.search(key_row) and text.partition("\n")[0].strip() == first_row.strip()

        def outer(inner: int) -> int:
            return line + inner if is_literal else line

        def placed(error: InputError) -> InputError:
            if is_literal and error.line:
                return replace(error, line=outer(error.line))
            where = f"on its line {error.line}: " if error.line else ""
            return self._at(path, where + error.message)

        try:
            documents, lines = parse_as_written(text)
        except Invalid as invalid:
            raise type(invalid)(map(placed, explained(invalid, text).errors)) from None
        lines = {place: outer(inner) for place, inner in lines.items()}
        rows = self.rows if is_literal else []
        search = _Search(self.found, rows, lines, self.depth + 1, is_in_values and not is_named)
        if documents:
            search.document(documents[0], (0,), is_sure=is_named)

    def _add(self, raw: Any, path: Path, is_in_values: bool = True) -> None:
        start, length = fold_path(path), len(path)
        lines = {it[length:]: line for it, line in self.lines.items() if it[:length] == start}
        self.found.configs.append(Config(raw, lines, is_in_values))
        if len(self.found.configs) > 1:
            first = self.found.configs[0].lines.get(())
            message = f"a second configuration, beside the one on line {first}: keep only one"
            raise Invalid([InputError((), message, line=self._line(path))])

    def _line(self, path: Path) -> int | None:
        return self.lines.get(fold_path(path))

    def _at(self, path: Path, message: str) -> InputError:
        return InputError(path[1:], message, line=self._line(path))


def _is_config(value: Any) -> bool:
    """OpenTelemetry's collector has `config.receivers` too, but as a mapping."""
    if not isinstance(value, dict):
        return False
    return isinstance(value.get("receivers"), list) or isinstance(value.get("route"), dict)


def _is_yaml_text(name: str, text: str) -> bool:
    """Whether a text is the file, or values that hold it."""
    return bool(text.strip()) if _OWN_NAME.fullmatch(name) else looks_like_config(text)


def _decoded(text: str) -> str:
    content = b64decode("".join(text.split()), validate=True)
    content = inflate(content) if content.startswith(b"\x1f\x8b") else content
    if len(content) > limits.CONFIG_BYTES:
        raise TooLarge.at(message=f"holds more than {limits.CONFIG_BYTES // limits.MB} MB")
    decoded = re.sub(r"\r+\n?", "\n", decode(content))
    if re.search("[\0\ud800-\udfff]", decoded):
        raise ValueError("not text")
    return decoded
