"""Which language a template is in, and what it may call."""

from dataclasses import dataclass
from typing import Annotated, Literal

from notifier.templating import rendering
from notifier.validation.schema import AnyCase

Language = Annotated[Literal["liquid", "go"], AnyCase]
# Marks a notifier's setting in which every text is a template for a part of the message.
TEMPLATE = "template"


@dataclass(frozen=True, slots=True)
class Dialect:
    language: Language = "liquid"

    def is_json(self, source: str) -> bool:
        """Whether it is written as a JSON object or list, and not as text."""
        return rendering.is_json(source)


LIQUID = Dialect()
