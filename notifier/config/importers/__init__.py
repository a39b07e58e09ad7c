"""A file per format. Each turns a file into drafts of native tables."""

import re
from dataclasses import replace

from notifier.config.importers import ark
from notifier.config.importers.drafts import Reading
from notifier.config.importers.native import read_native
from notifier.config.importers.pilot import read_pilot
from notifier.config.importers.yaml_text import parse_yaml
from notifier.validation import limits
from notifier.validation.decoding import decode, without_fence
from notifier.validation.errors import InputError, Invalid, TooLarge


def read_file(name: str, content: bytes) -> Reading:
    """Faults that leave the rest readable are in the result; the others are raised."""
    if len(content) > limits.CONFIG_BYTES:
        limit = f"the limit of {limits.CONFIG_BYTES // limits.MB} MB"
        raise TooLarge([InputError((), f"the file is larger than {limit}: split it", name)])
    try:
        text = _text(content)
        return _read_yaml(name, text) if _is_yaml(name, text) else read_native(name, text)
    except Invalid as invalid:
        raise type(invalid)(replace(error, file=name) for error in invalid.errors) from None


def _is_yaml(name: str, text: str) -> bool:
    """By its first line that says anything, and only failing that by its name."""
    first = next((it for line in text.split("\n") if (it := line.strip()) and it[0] != "#"), "")
    if not first or re.match(r"""\[|[\w."' \t-]+=""", first):
        return False
    looks_so = re.match(r"""---|%YAML|\{|- |[\w."' -]+:(\s|$)""", first)
    return bool(looks_so) or name.lower().endswith((".yaml", ".yml"))


def _read_yaml(name: str, text: str) -> Reading:
    documents, lines = parse_yaml(text)
    if any(map(ark.is_manifest, documents)):
        return ark.read_ark(name, documents, lines)
    return read_pilot(name, documents, lines)


def _text(content: bytes) -> str:
    # DOS editors end a file with Ctrl-Z.
    text = re.sub(r"\r+\n?", "\n", decode(content)).rstrip("\x1a")
    text = without_fence(text)
    if not text.strip():
        # More likely a failed copy than a wish to remove all that the file held.
        raise Invalid.at(message="the file is empty: to remove all it held, leave a comment in it")
    if found := re.search("[\0\ud800-\udfff]", text):
        line = text.count("\n", 0, found.start()) + 1
        raise Invalid(
            [InputError((), "this is not text: it holds a NUL or half a sign", line=line)]
        )
    return text
