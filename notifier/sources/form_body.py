"""Reads a body that is a form, as `curl -d name=value` and `curl -F name=value` send."""

import re
from collections.abc import Iterable
from email import message_from_bytes
from typing import Any
from urllib.parse import parse_qsl

from notifier.sources.json_body import read_json
from notifier.validation.decoding import decode
from notifier.validation.errors import Invalid
from notifier.validation.text import storable

MOST_FIELDS = 1_000
_PLAIN = re.compile(rb"(\xef\xbb\xbf)?\w[\w.%+\[\]-]{0,600}=")
_MULTIPART = re.compile(rb"--([\w'()+,./:=?-]{1,70})\r\n")
_NESTED = re.compile(r"(label|labels|data)(?:\.(.+)|\[(.+)\])", re.IGNORECASE)


def read_form(body: bytes) -> list[tuple[str, bytes]] | None:
    """None if it is no form. The body decides, since curl calls JSON a form too."""
    if found := _MULTIPART.match(body):
        return _parts(body, found[1])
    if not _PLAIN.match(body):
        return None
    if body.count(b"&") > MOST_FIELDS:
        raise Invalid.at(message=f"the form has more than {MOST_FIELDS:,} fields: send JSON")
    # Latin-1 keeps each byte as it is.
    pairs = parse_qsl(body.decode("latin-1"), keep_blank_values=True, encoding="latin-1")
    return [(decode(name.encode("latin-1")), value.encode("latin-1")) for name, value in pairs]


def as_event(pairs: Iterable[tuple[str, str]]) -> dict[str, Any]:
    """`labels.env`, `labels[env]`, and `labels` as JSON, all give labels; `data` is alike."""
    event: dict[str, Any] = {}
    tables: dict[str, dict[str, Any]] = {"labels": {}, "data": {}}
    for name, value in ((storable(name), storable(value)) for name, value in pairs):
        if nested := _NESTED.fullmatch(name):
            tables["data" if nested[1].lower() == "data" else "labels"][nested[2] or nested[3]] = (
                value
            )
        elif name.lower() in tables and value.strip():
            tables[name.lower()] |= _table(name.lower(), value)
        elif event.get(name, value) != value:
            raise Invalid.at(name, message="is given twice: send one event at a time")
        elif name.lower() not in ("token", *tables):  # A token must not be stored with the event.
            event[name] = value
    return event | tables


def _table(name: str, text: str) -> dict[str, Any]:
    if text.lstrip().startswith("{"):
        try:
            return dict(read_json(text.encode()))
        except Invalid:
            pass
    raise Invalid.at(name, message=f"in a form, write each as `{name}.NAME=VALUE`")


def _parts(body: bytes, boundary: bytes) -> list[tuple[str, bytes]]:
    fields = []
    for part in (b"\r\n" + body).split(b"\r\n--" + boundary, MOST_FIELDS)[1:]:
        head, _, value = part.partition(b"\r\n\r\n")
        headers = message_from_bytes(head[:4096].strip())
        if name := headers.get_param("name", header="content-disposition"):
            fields.append((str(name), value))
    return fields
