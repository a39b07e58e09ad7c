"""Puts a notification into words."""

import json
import re
from collections.abc import Mapping
from dataclasses import replace
from datetime import datetime
from typing import Any

from notifier.engine.events import Event
from notifier.engine.words import quoted
from notifier.sources.lace.notices import Notice, chosen_late
from notifier.sources.third_party import as_text
from notifier.templating.rendering import render, variables
from notifier.templating.sandbox import TemplateFault
from notifier.validation.text import cut

VALUE_CHARS = 500
TEXT_CHARS = 8_000
_VARIABLE = re.compile(r"\$\{(\$\$?)([A-Za-z_]\w*)\}|(\$\$?)([A-Za-z_]\w*)", re.ASCII)
_OPS = {
    **{"eq": "", "neq": "anything but ", "lt": "less than ", "lte": "at most "},
    **{"gt": "more than ", "gte": "at least "},
}


class Wording:
    def __init__(
        self,
        templates: Mapping[str, str],
        run_vars: Mapping[str, Any],
        given: Mapping[str, str],
        now: datetime,
    ) -> None:
        self._templates, self._now = templates, now
        self._values = {"$$": run_vars, "$": given}
        self.warnings: list[str] = []

    def say(self, notice: Notice, event: Event) -> str:
        value = chosen_late(notice)
        if not isinstance(value, dict):
            return as_text(value) or sentence(notice.facts or notice.trigger)
        if value["tag"] == "structured":
            return sentence(value.get("data"))
        if value["tag"] == "text":
            return _VARIABLE.sub(self._filled, cut(as_text(value.get("value")), TEXT_CHARS))
        name, facts = as_text(value.get("name")), sentence(notice.facts or notice.trigger)
        try:
            if name not in self._templates:
                raise TemplateFault("there is none of that name")
            return render(
                self._templates[name], variables(replace(event, message=facts), self._now)
            )
        except TemplateFault as fault:
            self.warnings.append(f"the template {quoted(name)} was not used: {fault}")
            return f"{facts} (The template {name:.80} was not used: {fault}.)"

    def _filled(self, found: re.Match[str]) -> str:
        values, name = self._values[found[1] or found[3]], found[2] or found[4]
        if name not in values:
            return found[0]
        return cut(value, VALUE_CHARS) if isinstance(value := values[name], str) else _shown(value)


def sentence(data: Any) -> str:
    match data:
        case {"scope": scope, "expected": expected, "actual": actual}:
            op = str(data.get("op") or "eq")
            wanted = _OPS.get(op, f"{op} ") + ("one of " if isinstance(expected, list) else "")
            return f"{scope}: expected {wanted}{_shown(expected)}, actual {_shown(actual)}."
        case {"expression": expression, "actualLhs": left, "actualRhs": right}:
            return f"{expression} does not hold: expected {_shown(right)}, actual {_shown(left)}."
        case {"metric": metric, "actual": actual, "average": average}:
            limit = f"expected at most {_shown(data['threshold'])}, " if "threshold" in data else ""
            return f"{metric} spiked: {limit}actual {_shown(actual)}, average {_shown(average)}."
        case {"error": str(error)} if len(data) == 1:
            return cut(error, TEXT_CHARS)
        case dict():
            return ", ".join(f"{name}: {_shown(value)}" for name, value in data.items()) + "."
    return data if isinstance(data, str) else _shown(data)


def _shown(value: Any) -> str:
    value = round(value, 2) if isinstance(value, float) and abs(value) >= 1 else value
    return cut(json.dumps(value, ensure_ascii=False), VALUE_CHARS)
