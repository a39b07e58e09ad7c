"""Go's `print` and `printf`, and its JSON. The author's text keeps its marks through them."""

import json
import re
from collections.abc import Iterator, Sequence
from decimal import Decimal

from notifier.templating.go.marks import JSON, OWN, joined, marked, piece
from notifier.templating.go.run import ENTRY, Run
from notifier.templating.go.scalars import Verb, write_float, write_text, write_whole
from notifier.templating.go.times import RFC_3339, Time
from notifier.templating.go.values import SLOW, Stringer, Struct, is_whole, type_of
from notifier.templating.sandbox import TemplateFault

VERB = re.compile(
    r"%(?P<flags>[-+# 0]*)(?:\[(?P<early>[0-9]{1,6})\])?(?P<width>\*|[0-9]{1,7})?"
    r"(?:\.(?P<precision>\*|[0-9]{0,7}))?(?:\[(?P<late>[0-9]{1,6})\])?(?P<letter>.?)",
    re.DOTALL,
)
# A list may hold another many times over, so each value that is written is paid for.
_EACH = 3 * ENTRY
_PLAIN = Verb()
_SPACE = marked(" ", OWN)
_UNSAFE_IN_JSON = {ord(sign): f"\\u{ord(sign):04x}" for sign in "<>&\u2028\u2029"}


def show(run: Run, value: object, verb: Verb = _PLAIN) -> str:
    size = len(value) * (SLOW if verb.letter == "q" else 1) if isinstance(value, str) else 0
    run.spend(_EACH + size + verb.width + (verb.precision or 0))
    if verb.letter == "T":
        return show(
            run, type_of(value), verb._replace(letter="s", flags=verb.flags.replace("#", ""))
        )
    if isinstance(value, Stringer) and (verb.letter in "vsqxX" or not isinstance(value, int)):
        value = value.String()
    if isinstance(value, list):
        return f"[{' '.join(show(run, each, verb) for each in value)}]"
    if isinstance(value, dict):
        pairs = (f"{show(run, key, verb)}:{show(run, value[key], verb)}" for key in sorted(value))
        return f"map[{' '.join(pairs)}]"
    if isinstance(value, Struct):
        is_named = verb.names_fields
        fields = value.fields.items()
        shown = ((f"{name}:" if is_named else "") + show(run, it, verb) for name, it in fields)
        return f"{{{' '.join(shown)}}}"
    if (text := _scalar(run, value, verb)) is not None:
        return text
    if value is None:
        return f"%!{verb.letter}(<nil>)"
    plain = int(value) if is_whole(value) else value
    return f"%!{verb.letter}({type_of(value)}={show(run, plain, verb._replace(letter='v'))})"


def _scalar(run: Run, value: object, verb: Verb) -> str | None:
    if isinstance(value, str):
        if verb.letter == "q" and run.is_json:
            # Authors quote for JSON like this, and Go's escapes are not all JSON's.
            return marked(json.dumps(value[: verb.precision], ensure_ascii=False), JSON)
        return write_text(value, verb)
    if isinstance(value, bool):
        text = verb.padded(str(value).lower()) if verb.letter in "tv" else None
    elif isinstance(value, int):
        text = write_whole(int(value), verb)
    elif isinstance(value, float):
        text = write_float(value, verb)
    else:
        return verb.padded("<nil>") if verb.letter == "v" else None
    return marked(text, JSON) if text and verb.letter not in "cq" else text


def print_all(run: Run, *values: object) -> str:
    """A space goes between two values of which neither is text."""
    parts = []
    for place, value in enumerate(values):
        if place and not isinstance(value, str) and not isinstance(values[place - 1], str):
            parts.append(_SPACE)
        parts.append(show(run, value))
    return joined(parts)


def print_line(run: Run, *values: object) -> str:
    parts = [part for value in values for part in (_SPACE, show(run, value))]
    return joined([*parts[1:], marked("\n", OWN)])


def print_formatted(run: Run, form: str, *values: object) -> str:
    return joined(_Printf(run, values).parts(form))


class _Printf:
    """As in Go, a mistake in the format shows in the text, and stops nothing."""

    def __init__(self, run: Run, values: Sequence[object]) -> None:
        self.run, self.values, self.next = run, values, 0
        self.is_reordered = False

    def parts(self, form: str) -> Iterator[str]:
        at = 0
        for found in VERB.finditer(form):
            self.run.step()
            yield piece(form, at, found.start())
            yield from self._verb(found)
            at = found.end()
        yield piece(form, at, len(form))
        if (extra := self.values[self.next :]) and not self.is_reordered:
            yield f"%!(EXTRA {', '.join(map(self._with_type, extra))})"

    def _with_type(self, value: object) -> str:
        return "<nil>" if value is None else f"{type_of(value)}={show(self.run, value)}"

    def _verb(self, found: re.Match[str]) -> Iterator[str]:
        letter, flags = found["letter"], found["flags"]
        is_index_good = self._go_to(found["early"])
        width = self._number(found["width"] or "")
        if width is None:
            yield "%!(BADWIDTH)"
        elif width < 0:
            flags += "-"
        precision = None if found["precision"] is None else self._number(found["precision"])
        if found["precision"] == "*" and (precision is None or precision < 0):
            precision = None
            yield "%!(BADPREC)"
        is_index_good &= self._go_to(found["late"])
        if letter in ("", "%"):
            yield letter or "%!(NOVERB)"
        elif not is_index_good:
            yield f"%!{letter}(BADINDEX)"
        elif self.next >= len(self.values):
            yield f"%!{letter}(MISSING)"
        else:
            self.next += 1
            verb = Verb(letter, flags, abs(width or 0), precision)
            if letter == "v":
                verb = verb._replace(flags=flags.replace("+", ""), names_fields="+" in flags)
            yield show(self.run, self.values[self.next - 1], verb)

    def _go_to(self, index: str | None) -> bool:
        if index is None:
            return True
        self.is_reordered = True
        if is_good := 1 <= int(index) <= len(self.values):
            self.next = int(index) - 1
        return is_good

    def _number(self, given: str) -> int | None:
        if given != "*":
            return int(given or 0)
        value = self.values[self.next] if self.next < len(self.values) else None
        self.next = min(self.next + 1, len(self.values))
        return int(value) if is_whole(value) and abs(value) <= 10**6 else None


def to_json(run: Run, value: object) -> str:
    return marked(_json(run, value).translate(_UNSAFE_IN_JSON), JSON)


def _json(run: Run, value: object) -> str:
    run.spend(_EACH + (len(value) if isinstance(value, str) else 0))
    if isinstance(value, Struct | dict):
        pairs = value.as_json().items() if isinstance(value, Struct) else sorted(value.items())
        return "{" + ",".join(f"{_json(run, key)}:{_json(run, it)}" for key, it in pairs) + "}"
    if isinstance(value, list):
        return "[" + ",".join(_json(run, each) for each in value) + "]"
    if isinstance(value, Time):
        return f'"{value.Format(RFC_3339)}"'
    if isinstance(value, float):
        is_plain = value == 0 or 1e-6 <= abs(value) < 1e21
        return (
            f"{Decimal(repr(value)).normalize():f}"
            if is_plain
            else repr(value).replace("e-0", "e-")
        )
    if isinstance(value, str | int | None):
        return json.dumps(value, ensure_ascii=False)
    raise TemplateFault(f"{type_of(value)} cannot be written as JSON")
