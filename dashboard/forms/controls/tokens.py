"""Lists whose entries are chips, beside a box to type, paste or search in."""

import re
from itertools import zip_longest
from typing import Any

from dashboard.forms.controls.base import Control, Drawn, values_of
from notifier.engine.destinations import PERSON, ROTA, Destination
from notifier.engine.words import quoted
from notifier.validation.errors import Path

# A comma that is escaped, or inside brackets or braces, belongs to its glob. As in `tokens.js`.
_TOKEN = re.compile(r"(?:\\.|\[[^\]\n]{0,200}\]|\{[^}\n]{0,200}\}|[^,\n])+")


def split(text: str) -> list[str]:
    return [token.strip() for token in _TOKEN.findall(text) if token.strip()]


class TokenBox(Drawn):
    template_name = "controls/tokens.html"
    source = ""

    def value_from_datadict(self, data: Any, files: Any, name: str) -> list[str]:
        """Chips are taken as they are. Text that has not become one yet counts too."""
        typed = [token for text in values_of(data, name) for token in split(text)]
        return [*self.chips_in(data, name), *typed]

    def chips_in(self, data: Any, name: str) -> list[str]:
        return values_of(data, f"{name}-token")

    def chip(self, token: str) -> dict[str, str]:
        return {"value": token}

    def get_context(self, name: str, value: Any, attrs: Any) -> dict[str, Any]:
        chips = [self.chip(token) for token in value or ()]
        more = {"chips": chips, "blank": self.chip(""), "source": self.source}
        return super().get_context(name, value, attrs) | more


class Tokens(Control):
    box = TokenBox

    def __init__(self, label: str, help_text: str = "", example: str = "") -> None:
        box = self.box()
        box.source = self.sources[0] if self.sources else ""
        super().__init__(label, help_text, example, widget=box)

    def to_python(self, value: Any) -> list[str]:
        return split(value) if isinstance(value, str) else list(value or ())

    def prepare_value(self, value: Any) -> Any:
        return self.to_python(value)

    def has_changed(self, initial: Any, data: Any) -> bool:
        return self.to_python(initial) != self.to_python(data)

    def place_of(self, name: str, value: Any, path: Path, message: str) -> str:
        if path and isinstance(path[0], int):
            return f"{name}:{path[0]}"
        # A warning's path stops at the list, and its text starts with the entry.
        about = (at for at, token in enumerate(value) if self.is_about(token, message))
        return next((f"{name}:{at}" for at in about), name)

    @staticmethod
    def is_about(token: str, message: str) -> bool:
        return message.find(quoted(token)) == message.find("`") >= 0


class Tasks(Tokens):
    sources = ("tasks",)


class Kinds(Tokens):
    sources = ("kinds",)


class GroupKeys(Tokens):
    sources = ("keys",)


class Names(Tokens):
    """Of other items. A single one may be stored as text, commas and all."""

    def to_python(self, value: Any) -> list[str]:
        return super().to_python([value] if value and isinstance(value, str) else value)


class RouteNames(Names):
    sources = ("routes",)


class ScheduleNames(Names):
    sources = ("schedules",)


class DestinationBox(TokenBox):
    def chips_in(self, data: Any, name: str) -> list[str]:
        ids, targets = super().chips_in(data, name), values_of(data, f"{name}-target")
        pairs = zip_longest(ids, targets[: len(ids)], fillvalue="")
        return [str(Destination(id, target.strip())) for id, target in pairs]

    def chip(self, token: str) -> dict[str, str]:
        id, target = Destination.parse(token)
        if id in (PERSON, ROTA) and target:
            return {"value": token, "target": ""}
        return {"value": id, "target": target}


class Destinations(Tokens):
    box = DestinationBox
    sources = ("destinations",)

    def __init__(self, label: str, help_text: str = "") -> None:
        super().__init__(label, help_text, "Choose who is told")

    @staticmethod
    def is_about(token: str, message: str) -> bool:
        return message.startswith((f"`{token}`", f"`{Destination.parse(token).notifier}`"))
