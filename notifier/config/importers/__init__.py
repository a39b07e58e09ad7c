"""A file per format. Each turns a file into drafts of native tables."""

import re
from collections.abc import Sequence
from dataclasses import replace

from notifier.config.importers import ark
from notifier.config.importers.alertmanager import reading as alertmanager
from notifier.config.importers.alertmanager.finding import (
    find,
    has_definitions,
    holds_config,
    looks_like_config,
)
from notifier.config.importers.alertmanager.placeholders import explained
from notifier.config.importers.alertmanager.template_files import read_template_file
from notifier.config.importers.drafts import Reading
from notifier.config.importers.native import read_native
from notifier.config.importers.pilot import read_pilot
from notifier.config.importers.yaml_text import interpreted, parse_as_written
from notifier.validation import limits
from notifier.validation.decoding import decode, without_fence
from notifier.validation.errors import InputError, Invalid, TooLarge

_TOML_START = re.compile(r"""\[|[\w."' \t-]+=""")
_YAML_START = re.compile(r"""---|%YAML|\{|- |[\w."' -]+:(\s|$)""")
_TEMPLATE_ENDINGS = (".tmpl", ".tpl", ".gotmpl")


def read_file(
    source: str, content: bytes, name: str = "", *, skip_unsupported: bool = False
) -> Reading:
    """Faults that leave the rest readable are in the result; the others are raised.

    `name` is the file's own, if its source has another.
    """
    if len(content) > limits.CONFIG_BYTES:
        limit = f"the limit of {limits.CONFIG_BYTES // limits.MB} MB"
        raise TooLarge([InputError((), f"the file is larger than {limit}: split it", source)])
    name = name or source
    try:
        text = _text(content, name)
        if _is_template(name, text):
            return read_template_file(source, name, text)
        if _is_yaml(name, text):
            return _read_yaml(source, text, skip_unsupported)
        return read_native(source, text)
    except Invalid as invalid:
        raise type(invalid)(replace(error, file=source) for error in invalid.errors) from None


def link(readings: Sequence[Reading]) -> None:
    """Does what has to wait until all the files of an import are read."""
    ark.link(readings)
    alertmanager.link(readings)


def _first_line(text: str) -> str:
    """The first that says anything."""
    return next((it for line in text.split("\n") if (it := line.strip()) and it[0] != "#"), "")


def _is_template(name: str, text: str) -> bool:
    """An `alertmanager.yml.tmpl` is not one, nor is a chart's manifest that starts with `{{`."""
    first = _first_line(text)
    is_other = _TOML_START.match(first) or (_YAML_START.match(first) and first[:2] != "{{")
    if is_other or looks_like_config(text) or re.search("^apiVersion:", text, re.MULTILINE):
        return False
    return has_definitions(text) or name.lower().endswith(_TEMPLATE_ENDINGS)


def _is_yaml(name: str, text: str) -> bool:
    """By its first line, and only failing that by its name."""
    first = _first_line(text)
    if not first or _TOML_START.match(first):
        return False
    is_named_so = name.lower().endswith((".yaml", ".yml"))
    return bool(_YAML_START.match(first)) or is_named_so or looks_like_config(text)


def _read_yaml(source: str, text: str, skip_unsupported: bool) -> Reading:
    try:
        written, lines = parse_as_written(text)
    except Invalid as invalid:
        if looks_like_config(text) or "alertmanager" in text.lower():
            raise explained(invalid, text) from None
        raise
    documents = interpreted(written)
    arks = ark.read_ark(source, documents, lines)
    if any(_kind_of(each).startswith("ark") for _, each in arks.unlinked):
        if holds_config(text, written, lines):
            arks.note(
                (), "only Ark's manifests are read here: import an alertmanager.yml by itself"
            )
        return arks
    found = find(text, written, lines)
    if found.configs or found.templates or found.fragments:
        return alertmanager.read_alertmanager(source, found, skip_unsupported)
    if any(map(ark.is_manifest, documents)):
        return arks
    return read_pilot(source, documents, lines)


def _kind_of(document: object) -> str:
    pairs = document.items() if isinstance(document, dict) else ()
    return next((str(value).lower() for key, value in pairs if key.lower() == "kind"), "")


def _text(content: bytes, name: str) -> str:
    # DOS editors end a file with Ctrl-Z.
    text = re.sub(r"\r+\n?", "\n", decode(content)).rstrip("\x1a")
    text = without_fence(text)
    if not text.strip() and not name.lower().endswith(_TEMPLATE_ENDINGS):
        # More likely a failed copy than a wish to remove all that the file held.
        raise Invalid.at(message="the file is empty: to remove all it held, leave a comment in it")
    if found := re.search("[\0\ud800-\udfff]", text):
        line = text.count("\n", 0, found.start()) + 1
        raise Invalid(
            [InputError((), "this is not text: it holds a NUL or half a sign", line=line)]
        )
    return text
