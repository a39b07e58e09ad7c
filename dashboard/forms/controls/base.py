from collections.abc import Sequence
from typing import Any, ClassVar

from django import forms
from django.template.loader import render_to_string
from django.utils.safestring import SafeString

from dashboard.forms.fields import Text
from notifier.validation.errors import Path


class Drawn(forms.Widget):
    """Drawn from the project's own templates, which have its tags."""

    def render(self, name: str, value: Any, attrs: Any = None, renderer: Any = None) -> SafeString:
        return render_to_string(str(self.template_name), self.get_context(name, value, attrs))

    def format_value(self, value: Any) -> Any:
        return value


class LongSelect(Drawn):
    """Django's own draws a template for each option, which is slow with a thousand."""

    template_name = "controls/select.html"
    choices: Sequence[tuple[str, str]] = ()

    def get_context(self, name: str, value: Any, attrs: Any) -> dict[str, Any]:
        return super().get_context(name, value, attrs) | {"choices": self.choices}


class Control(Text):
    # The lists in `options.py` that it suggests from.
    sources: ClassVar[tuple[str, ...]] = ()
    # Whether its value is some keys of the table at its path, and not all that is there.
    is_part_of_table: ClassVar[bool] = False

    def place_of(self, name: str, value: Any, path: Path, message: str) -> str:
        """The part that a message is about, for `marks.js`: `NAME`, or `NAME:N` for a token.

        `value` is what the widget holds, and `path` leads from the field's own value.
        """
        return ""


def values_of(data: Any, name: str) -> list[str]:
    return [str(each) for each in data.getlist(name)]
