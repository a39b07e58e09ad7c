"""Form fields that only turn text into values and back. The shared validator judges them."""

from typing import Any

from django import forms
from django.core.exceptions import ValidationError

CODE = {"class": "code", "spellcheck": "false", "autocapitalize": "off", "autocomplete": "off"}


class Text(forms.Field):
    def __init__(self, label: str, help_text: str = "", example: str = "", **kwargs: Any) -> None:
        kwargs.setdefault("widget", forms.TextInput(CODE))
        super().__init__(label=label, help_text=help_text, required=False, **kwargs)
        if example:
            self.widget.attrs["placeholder"] = example

    def to_python(self, value: Any) -> Any:
        return self.read(str(value or "").replace("\r\n", "\n"))

    def read(self, text: str) -> Any:
        return text

    def show(self, value: Any) -> str:
        return str(value)

    def prepare_value(self, value: Any) -> str:
        return "" if value is None else value if isinstance(value, str) else self.show(value)

    def has_changed(self, initial: Any, data: Any) -> bool:
        return self.prepare_value(initial) != str(data or "").replace("\r\n", "\n")


class Lines(Text):
    def __init__(self, *args: Any, **kwargs: Any) -> None:
        super().__init__(*args, widget=forms.Textarea(CODE | {"rows": "2"}), **kwargs)

    def read(self, text: str) -> Any:
        return [line.strip() for line in text.split("\n") if line.strip()]

    def show(self, value: Any) -> str:
        return "\n".join(value)


class Pairs(Lines):
    def __init__(self, *args: Any, between: str = "=", **kwargs: Any) -> None:
        super().__init__(*args, **kwargs)
        self.between = between

    def read(self, text: str) -> dict[str, str]:
        pairs: dict[str, str] = {}
        # By number: the line itself may hold a secret.
        for number, line in enumerate(super().read(text), start=1):
            name, found, value = (part.strip() for part in line.partition(self.between.strip()))
            if not (name and found):
                raise ValidationError(f"write line {number} as `name{self.between}value`")
            if name in pairs:
                raise ValidationError(f"line {number} repeats a name: keep one of them")
            pairs[name] = value
        return pairs

    def show(self, value: Any) -> str:
        return "\n".join(f"{name}{self.between}{each}" for name, each in value.items())


class Choice(Text):
    def __init__(self, label: str, choices: list[tuple[str, str]], help_text: str = "") -> None:
        super().__init__(label, help_text, widget=forms.Select(choices=choices))

    def show(self, value: Any) -> str:
        return str(value).lower()


class Ticks(forms.Field):
    def __init__(self, label: str, choices: list[Any], help_text: str = "") -> None:
        widget = forms.CheckboxSelectMultiple(choices=choices)
        super().__init__(label=label, help_text=help_text, required=False, widget=widget)

    def has_changed(self, initial: Any, data: Any) -> bool:
        return set(initial or ()) != set(data or ())


class Switch(forms.BooleanField):
    def __init__(self, label: str, help_text: str = "", *, initial: bool = False) -> None:
        super().__init__(label=label, help_text=help_text, required=False, initial=initial)


class Zone(Text):
    """`forms.js` fills an empty one with the browser's own, and suggests the others."""

    def __init__(self, label: str) -> None:
        super().__init__(label, example="UTC", widget=forms.TextInput(CODE | {"data-zone": ""}))
