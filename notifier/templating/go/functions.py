"""The functions that Alertmanager adds to Go's own."""

import base64
import math
import re
from collections.abc import Callable
from urllib.parse import unquote_plus
from zoneinfo import ZoneInfo

from notifier.templating.go import layouts, printing, regexes
from notifier.templating.go.builtins import BUILT_IN
from notifier.templating.go.data import Strings
from notifier.templating.go.marks import (
    SAFE,
    SAFE_URL,
    Marked,
    from_bytes,
    marked,
    piece,
    to_bytes,
    with_marks,
)
from notifier.templating.go.run import Run
from notifier.templating.go.times import Duration, Time, Zone
from notifier.templating.go.values import SLOW, Function, type_of
from notifier.templating.sandbox import TemplateFault
from notifier.validation.zones import zone_named

# From its first letter on. An apostrophe, a dot or a colon within a word does not end it.
_WORD = re.compile(r"[^\W\d_](?:\w|['’.:·](?=\w))*")
_SPACES = "\t\n\v\f\r \x85\xa0\u1680\u2028\u2029\u202f\u205f\u3000" + "".join(
    map(chr, range(0x2000, 0x200B))
)
_LAYOUT_CHARS = 200


def _recased(text: str, change: Callable[[str], str]) -> str:
    """Letter by letter, as Go does it: `ß` has no capital of one letter, and stays."""
    if text.isascii():
        return change(text)
    return "".join(new if len(new := change(sign)) == 1 else sign for sign in text)


def _like(original: str, text: str) -> str:
    return with_marks(text, original.marks) if isinstance(original, Marked) else text


def _to_upper(text: str) -> str:
    return _like(text, _recased(text, str.upper))


def _to_lower(text: str) -> str:
    return _like(text, _recased(text, str.lower))


def _title(text: str) -> str:
    def titled(word: re.Match[str]) -> str:
        return _recased(word[0][0], str.title) + _recased(word[0][1:], str.lower)

    return _like(text, _WORD.sub(titled, text))


def _trim_space(text: str) -> str:
    return piece(text, len(text) - len(text.lstrip(_SPACES)), len(text.rstrip(_SPACES)))


def _join(run: Run, separator: str, texts: Strings) -> str:
    return texts.Join(run, separator)


def _string_slice(*texts: str) -> Strings:
    return Strings(texts)


def _safe_html(text: str) -> str:
    return marked(text, SAFE)


def _safe_url(text: str) -> str:
    return marked(text, SAFE_URL)


def _url_unescape(text: str) -> str:
    if re.search("%(?![0-9a-fA-F]{2})", text):
        raise TemplateFault("`urlUnescape` was given a `%` with no two digits after it")
    return str(unquote_plus(text, errors="surrogateescape"))


def _base64_encode(text: str) -> str:
    return base64.urlsafe_b64encode(to_bytes(text)).decode()


def _base64_decode(text: str) -> str:
    text = text.replace("\r", "").replace("\n", "")
    if len(text) % 4 or not re.fullmatch("[A-Za-z0-9_-]*={0,2}", text):
        raise TemplateFault("`base64decode` was given something other than URL-safe base64")
    return from_bytes(base64.urlsafe_b64decode(text))


def _list(*values: object) -> list[object]:
    return list(values)


def _append(values: list, *more: object) -> list[object]:  # type: ignore[type-arg]
    return [*values, *more]


def _dict(*values: object) -> dict[object, object]:
    if len(values) % 2 or not all(isinstance(key, str) for key in values[::2]):
        raise TemplateFault("`dict` takes pairs, each of a text and a value")
    return dict(zip(values[::2], values[1::2], strict=True))


def _route_labels(name: str) -> str:
    """Routes have no labels here."""
    return ""


def _now(run: Run) -> Time:
    return Time.of(run.now)


def _since(run: Run, time: Time) -> Duration:
    return _now(run).Sub(time)


def _date(layout: str, time: Time) -> str:
    return time.Format(layout)


def _tz(name: str, time: Time) -> Time:
    try:
        return time.In(Zone() if name in ("", "UTC", "Local") else Zone(ZoneInfo(zone_named(name))))
    except ValueError as error:
        raise TemplateFault(str(error)) from None


def _must_to_date(run: Run, layout: str, text: str) -> Time:
    if len(layout) + len(text) > _LAYOUT_CHARS:
        raise TemplateFault("a date or its layout is too long")
    run.spend(1000)
    try:
        return Time.shown_by(layouts.read(text, layout))
    except ValueError:
        raise _NoDate("the date does not fit its layout") from None


class _NoDate(TemplateFault):
    pass


def _to_date(run: Run, layout: str, text: str) -> Time:
    try:
        return _must_to_date(run, layout, text)
    except _NoDate:
        return Time()


def _humanize_duration(value: object) -> str:
    seconds = _as_seconds(value)
    if not math.isfinite(seconds):
        return "NaN" if math.isnan(seconds) else "+Inf" if seconds > 0 else "-Inf"
    if abs(seconds) >= 60:
        minutes, second = divmod(int(abs(seconds)), 60)
        text = f"{minutes // 1440}d {minutes // 60 % 24}h {minutes % 60}m {second}s"
        return ("-" if seconds < 0 else "") + re.sub("^0d (0h )?", "", text)
    prefixes = ["", *"munpfazy"]
    while 0 < abs(seconds) < 1 and len(prefixes) > 1:
        seconds *= 1000
        del prefixes[0]
    return f"{seconds:.4g}{prefixes[0]}s"


def _as_seconds(value: object) -> float:
    if isinstance(value, Duration):
        return value.Seconds()
    if isinstance(value, bool) or not isinstance(value, str | int | float):
        raise TemplateFault(f"`humanizeDuration` takes seconds, not {type_of(value)}")
    try:
        return float(value)
    except (ValueError, OverflowError):
        raise TemplateFault("`humanizeDuration` was given text that is no number") from None


_BODIES: dict[str, Callable[..., object]] = {
    "toUpper": _to_upper,
    "toLower": _to_lower,
    "title": _title,
    "trimSpace": _trim_space,
    "join": _join,
    "match": regexes.match,
    "reReplaceAll": regexes.replace_all,
    "safeHtml": _safe_html,
    "safeUrl": _safe_url,
    "urlUnescape": _url_unescape,
    "stringSlice": _string_slice,
    "base64encode": _base64_encode,
    "base64decode": _base64_decode,
    "toJson": printing.to_json,
    "list": _list,
    "append": _append,
    "dict": _dict,
    "routeLabels": _route_labels,
    "now": _now,
    "since": _since,
    "date": _date,
    "tz": _tz,
    "toDate": _to_date,
    "mustToDate": _must_to_date,
    "humanizeDuration": _humanize_duration,
}
_SLOW = {"toUpper", "toLower", "title", "urlUnescape", "date"}
FUNCTIONS = BUILT_IN | {
    name: Function(name, body, SLOW if name in _SLOW else 1) for name, body in _BODIES.items()
}
