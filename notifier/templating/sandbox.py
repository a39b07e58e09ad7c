"""A Liquid with no way to reach files, and with limits on all that a template can use up."""

import json
import re
from collections.abc import Callable, Sized
from io import StringIO
from typing import Any, TextIO

from liquid import BoundTemplate, Environment, RenderContext
from liquid.builtin.output import Output, OutputNode
from liquid.stringify import to_liquid_string

OUTPUT_CHARS = 512 * 1024
LOOP_TURNS = 5_000
STEPS = 50_000
WORK_CHARS = 16 * OUTPUT_CHARS
_TAGS = {
    *("content", "output", "illegal", "comment", "#", "assign", "capture"),
    *("if", "unless", "case", "for", "break", "continue"),
}
# Their time grows faster than their input.
_SLOW_FILTERS = {"uniq", "strip_html"}
_FORMAT = re.compile(r"%[-+0 ]?[0-9]{0,3}(\.[0-9]{1,2})?[sdf]")
_STRING_SIGNS = re.compile(r'\\.|"', re.DOTALL)


class TemplateFault(ValueError):
    pass


class OverLimit(TemplateFault):
    pass


class NotJson(TemplateFault):
    pass


class Json(str):
    """What the `json` filter gives, which is not to be encoded again."""


class Page(StringIO):
    """Takes the author's text as it is, and each value as the destination needs it."""

    def __init__(self, escape: Callable[[str], str], *, is_json: bool) -> None:
        super().__init__()
        self._escape, self._is_json, self.in_string = escape, is_json, False

    def write(self, text: str) -> int:
        if self.tell() + len(text) > OUTPUT_CHARS:
            raise OverLimit(f"it writes more than the limit of {OUTPUT_CHARS // 1024} KB")
        if self._is_json:
            self.in_string ^= _STRING_SIGNS.findall(text).count('"') % 2 == 1
        return super().write(text)

    def place(self, value: Any) -> int:
        if not self._is_json:
            return self.write(self._escape(_as_text(value)))
        if self.in_string:
            return self.write(_json(self._escape(_as_text(value)))[1:-1])
        return self.write(self._escape(value if isinstance(value, Json) else _json(value)))


class _PlacedNode(OutputNode):
    def render_to_output(self, context: RenderContext, buffer: TextIO) -> int:
        value = self.expression.evaluate(context)
        return buffer.place(value) if isinstance(buffer, Page) else buffer.write(_as_text(value))


class _Placed(Output):
    node_class = _PlacedNode


class _Context(RenderContext):
    turns = steps = work = 0

    def raise_for_loop_limit(self, length: int = 1) -> None:
        self.turns += length
        if self.turns > LOOP_TURNS:
            raise OverLimit(f"its loops turn more than the limit of {LOOP_TURNS:,} times")

    def get(self, *args: Any, **kwargs: Any) -> object:
        return self._spend(super().get(*args, **kwargs))

    def filter(self, name: str, token: Any) -> Callable[..., object]:
        function = super().filter(name, token)

        def bounded(value: Any, *args: Any, **kwargs: Any) -> object:
            # These put an argument in many times over, so they are sized before they run.
            if name in ("replace", "join") and args and isinstance(value, Sized):
                times = value.count(str(args[0])) if isinstance(value, str) else len(value)
                self._spend(range(min(times * len(_as_text(args[-1])), WORK_CHARS + 1)))
            if name == "date" and len(str(value)) + len(str(args)) > 200:
                raise TemplateFault("`date` was given too long a text")
            if name == "date" and re.search(r"%[-_0^#]*[0-9]", str(args)):
                raise TemplateFault("`date` takes no widths")
            return self._spend(function(value, *args, **kwargs))

        return bounded

    def _spend(self, value: Any) -> Any:
        self.steps += 1
        self.work += len(value) if isinstance(value, Sized) else 0
        is_huge = isinstance(value, int) and value.bit_length() > 256
        if self.steps > STEPS or self.work > WORK_CHARS or is_huge:
            raise OverLimit("it does more work than the limit for one message")
        return value


class _Template(BoundTemplate):
    context_class = _Context


class _Environment(Environment):
    template_class = _Template
    output_stream_limit = OUTPUT_CHARS
    local_namespace_limit = 4 * OUTPUT_CHARS


def _json(value: Any) -> Json:
    return Json(json.dumps(value, ensure_ascii=False, default=lambda _: None))


def _as_text(value: Any) -> str:
    return _json(value) if isinstance(value, dict) else to_liquid_string(value, False)


def _printf(value: Any, form: str) -> str:
    if not _FORMAT.fullmatch(str(form)):
        raise TemplateFault("`printf` takes one format, such as `%.2f`, `%5d` or `%-10s`")
    return form % (_as_text(value) if form.endswith("s") else float(value or 0))


def _environment() -> Environment:
    environment = _Environment()
    environment.add_tag(_Placed)
    for name in set(environment.tags) - _TAGS:
        del environment.tags[name]
    for name in _SLOW_FILTERS:
        del environment.filters[name]
    environment.add_filter("json", _json)
    environment.add_filter("printf", _printf)
    return environment


ENVIRONMENT = _environment()
