"""A duration as a number and a unit. The box also takes one whole, such as `1h30m`."""

import re
from typing import Any

from dashboard.forms.controls.base import Control, Drawn
from dashboard.wording import UNITS, in_one_unit
from notifier.validation.errors import Path

_NUMBER = re.compile(r"-?(?:[0-9]+(?:\.[0-9]*)?|\.[0-9]+)")


class NumberAndUnit(Drawn):
    template_name = "controls/duration.html"
    unit, label = "m", ""

    def value_from_datadict(self, data: Any, files: Any, name: str) -> str:
        text, unit = str(data.get(name, "")).strip(), data.get(f"{name}-unit")
        return f"{text}{unit}" if unit in UNITS and _NUMBER.fullmatch(text) else text

    def get_context(self, name: str, value: Any, attrs: Any) -> dict[str, Any]:
        number, unit = in_one_unit(value or "") or (value or "", self.unit)
        return super().get_context(name, value, attrs) | {
            "number": str(number),
            "unit": unit if number else self.unit,
            "units": {unit: f"{word}s" for unit, (_, word) in UNITS.items()},
            "label": self.label,
        }


class Duration(Control):
    def __init__(self, label: str, help_text: str = "", unit: str = "m", **kwargs: Any) -> None:
        """`unit` is the one that an empty box offers."""
        widget = NumberAndUnit()
        widget.unit, widget.label = unit, label
        super().__init__(label, help_text, widget=widget, **kwargs)

    def has_changed(self, initial: Any, data: Any) -> bool:
        before, after = self.prepare_value(initial), str(data or "")
        return (in_one_unit(before) or before) != (in_one_unit(after) or after)

    def place_of(self, name: str, value: Any, path: Path, message: str) -> str:
        return name
