"""Which language a template is in, and what it may call."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Annotated, Literal, NamedTuple

from notifier.templating import rendering
from notifier.templating.go import templates as go
from notifier.validation.schema import AnyCase

Language = Annotated[Literal["liquid", "go"], AnyCase]
# Marks a notifier's setting in which every text is a template for a part of the message.
TEMPLATE = "template"


@dataclass(frozen=True, slots=True)
class Dialect:
    """Its methods raise `TemplateFault` for a source that does not parse."""

    language: Language = "liquid"
    library: go.Library = field(default_factory=go.Library)

    def is_json(self, source: str) -> bool:
        """Whether it is written as a JSON object or list, and not as text."""
        return self.library.is_json(source) if self.language == "go" else rendering.is_json(source)

    def is_for_one_event(self, source: str) -> bool:
        """If not, it writes the message of a whole group."""
        if self.language == "go":
            return go.is_for_one_event(source)
        return not rendering.reads_events(source)


LIQUID = Dialect()


class Source(NamedTuple):
    text: str
    language: Language


class Templates:
    """Those that have names."""

    def __init__(self, named: Mapping[str, Source] | None = None) -> None:
        self.named = named or {}
        self.library = go.Library(self.texts_in("go"))

    def texts_in(self, language: Language) -> dict[str, str]:
        return {name: each.text for name, each in self.named.items() if each.language == language}

    def dialect(self, language: Language) -> Dialect:
        return Dialect(language, self.library)
