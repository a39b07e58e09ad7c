"""Writes HTML, escaping each value for the place that it is in, as Go's html/template does."""

import re
from functools import lru_cache
from typing import Literal, NamedTuple
from urllib.parse import quote

from notifier.templating.go import marks
from notifier.templating.go.printing import show
from notifier.templating.go.run import Run
from notifier.templating.sandbox import Page

# What Go writes in place of a value that is not safe where it is.
_REFUSED = "ZgotmplZ"
_ENTITIES = {"<": "&lt;", ">": "&gt;", "&": "&amp;", "\0": "\ufffd"}
_ENTITIES |= {sign: f"&#{ord(sign)};" for sign in "\"'+"}
_IN_TEXT = str.maketrans(_ENTITIES)
_UNQUOTED = str.maketrans(_ENTITIES | {sign: f"&#{ord(sign)};" for sign in "\t\n\v\f\r =`"})
_URL_ATTRIBUTE = re.compile("href|src|ur[il]|action|background|cite|poster|^data$")
_UNSAFE_CSS = re.compile(r"""[\0"'()/;@\[\\\]`{}<>]|--|expression|mozbinding""", re.IGNORECASE)
_MARKUP = re.compile(r"<!--|<(/?[a-zA-Z][a-zA-Z0-9:-]*)|<(?!!doctype)", re.IGNORECASE)
_IN_TAG = re.compile(r"""(>)|=\s*(["']?)|([^\s=>/]+)""")


class _Place(NamedTuple):
    state: Literal["text", "comment", "tag", "value", "raw"] = "text"
    element: str = ""
    attribute: str = ""
    # That of the attribute's value.
    quote: str = ""
    url_part: Literal["start", "path", "query"] = "start"


class HtmlPage:
    def __init__(self, run: Run) -> None:
        self._run, self._page, self._place = run, Page(str, is_json=False), _Place()
        self.getvalue = self._page.getvalue

    def write(self, text: str) -> None:
        self._run.spend(len(text))
        self._place, text = (_read_short if len(text) < 1000 else _read)(self._place, text)
        self._page.write(text)

    def place(self, value: object) -> None:
        text = "" if value is None else show(self._run, value)
        place = self._place
        if place.state == "text":
            for part, mark in marks.runs(text):
                self._page.write(part if mark == marks.SAFE else part.translate(_IN_TEXT))
        elif place.state == "value":
            text = _in_attribute(text, place).translate(_IN_TEXT if place.quote else _UNQUOTED)
            self._page.write(text if text or place.quote else _REFUSED)
        elif place.state == "raw" and place.element == "style":
            self._page.write(_as_css(text))
        elif place.state != "comment":
            # Nothing in a message needs a value as a script, or as the name of an attribute.
            self._page.write(_REFUSED)


def _in_attribute(text: str, place: _Place) -> str:
    if place.attribute == "style":
        return _as_css(text)
    if place.attribute.startswith("on") or place.attribute == "srcdoc":
        return _REFUSED
    if not _URL_ATTRIBUTE.search(place.attribute):
        return text
    is_vouched_for = set(marks.marks_of(text)) == {marks.SAFE_URL}
    if place.url_part == "query" and not is_vouched_for:
        return _url_encoded(text, "")
    scheme = re.match("([^/:]*):", text)
    is_odd = scheme and scheme[1].lower() not in ("http", "https", "mailto")
    if is_odd and place.url_part == "start" and not is_vouched_for:
        return f"#{_REFUSED}"
    return _url_encoded(text, "!#$&*+,/:;=?@[]%")


def _url_encoded(text: str, kept: str) -> str:
    pieces = re.split("(%[0-9a-fA-F]{2})", text) if kept else [text]
    for at in range(0, len(pieces), 2):
        encoded = quote(marks.to_bytes(pieces[at]), kept.replace("%", ""))
        pieces[at] = re.sub("%..", lambda found: found[0].lower(), encoded)
    return "".join(pieces)


def _as_css(text: str) -> str:
    return _REFUSED if _UNSAFE_CSS.search(text) else text


def _read(place: _Place, text: str) -> tuple[_Place, str]:
    """Where the author's text leads, and that text with no comment and no stray `<`."""
    parts, at = [], 0
    while at < len(text):
        place, end, written = _advance(place, text, at)
        parts.append(text[at:end] if written is None else written)
        at = end
    return place, "".join(parts)


_read_short = lru_cache(maxsize=1024)(_read)


def _advance(place: _Place, text: str, at: int) -> tuple[_Place, int, str | None]:
    """The next place, where it begins, and what to write on the way if not the text itself."""
    match place.state:
        case "text":
            if not (found := _MARKUP.search(text, at)):
                return place, len(text), None
            if found[1]:
                return _Place("tag", found[1].lower()), found.end(), None
            before = text[at : found.start()]
            if found[0] == "<":
                return place, found.end(), f"{before}&lt;"
            return _Place("comment"), found.end(), before
        case "comment":
            end = text.find("-->", at)
            return (place, len(text), "") if end < 0 else (_Place(), end + 3, "")
        case "raw":
            found = re.compile(f"</{place.element}", re.IGNORECASE).search(text, at)
            return (_Place(), found.start(), None) if found else (place, len(text), None)
        case "tag":
            return *_through_tag(place, text, at), None
        case "value":
            return *_through_value(place, text, at), None


def _through_tag(place: _Place, text: str, at: int) -> tuple[_Place, int]:
    if not (found := _IN_TAG.search(text, at)):
        return place, len(text)
    if found[1]:
        is_raw = place.element in ("script", "style")
        return _Place("raw", place.element) if is_raw else _Place(), found.end()
    if found[3]:
        return place._replace(attribute=found[3].lower()), found.end()
    return place._replace(state="value", quote=found[2]), found.end()


def _through_value(place: _Place, text: str, at: int) -> tuple[_Place, int]:
    if found := re.compile(place.quote or r"(?=[\s>])").search(text, at):
        return _Place("tag", place.element), found.end()
    if {"?", "#"} & set(text[at:]):
        place = place._replace(url_part="query")
    elif place.url_part == "start" and text[at:].strip():
        place = place._replace(url_part="path")
    return place, len(text)
