"""Forms whose messages come from the configuration's own validator."""

from collections.abc import Iterable, Mapping
from copy import deepcopy
from typing import Any, ClassVar

from django import forms

from notifier.config import editing
from notifier.config.compiled import Compiled
from notifier.config.document import Item, Section
from notifier.config.warnings import warnings_about
from notifier.inbox.search import known_tasks
from notifier.validation.errors import InputError, Invalid, Path

WHOLE_FORM = "form"


class LiveForm(forms.Form):
    """Holds errors and warnings by field, for `forms/say.html` to show."""

    use_required_attribute = False
    # Where each field's value is in the table, if not under its own name.
    paths: ClassVar[Mapping[str, Path]] = {}

    def __init__(self, *args: Any, **kwargs: Any) -> None:
        super().__init__(*args, **kwargs)
        self.said: dict[str, list[tuple[str, str]]] = {}
        # Until the first try to save, an empty field is one not reached yet, and no error.
        self.is_tried = self.data.get("action") != "check" or bool(self.data.get("tried"))

    def path_of(self, name: str) -> Path:
        return self.paths.get(name, (name,))

    def tell(self, errors: Iterable[InputError], level: str = "error") -> None:
        for error in errors:
            name = self.field_at(error.path)
            if self.is_tried or name == WHOLE_FORM or self[name].data:
                self.said.setdefault(name, []).append((level, error.message))

    def field_messages(self) -> list[tuple[str, str]]:
        return [each for name, said in self.said.items() if name != WHOLE_FORM for each in said]

    def field_at(self, path: Path) -> str:
        fits = (name for name in self.fields if path[: len(own := self.path_of(name))] == own)
        return next(fits, WHOLE_FORM)

    def unreadable(self) -> list[InputError]:
        return [
            InputError(self.path_of(name), str(message))
            for name, messages in self.errors.items()
            for message in messages
        ]


class ItemForm(LiveForm):
    section: ClassVar[Section]
    # Passed on even when empty, so that the validator says what is wrong with that.
    keeps_empty: ClassVar[tuple[str, ...]] = ()

    def __init__(
        self, config: Compiled, item: Item | None, start: dict[str, Any], data: Any = None
    ) -> None:
        """`start` is the table that the form opens on: the item's, or a new one's."""
        super().__init__(data)
        self.config, self.item, self.start = config, item, start
        self.add_fields()
        for name in self.fields:
            if (value := _value_at(start, self.path_of(name))) is not None:
                self.initial[name] = value

    def add_fields(self) -> None:
        """For fields that depend on the configuration, or on the item's type."""

    def forget_secrets(self) -> None:
        """Called before a sent form is drawn again, so that no typed secret is put in a page."""

    def raw(self) -> dict[str, Any]:
        raw = deepcopy(self.start)
        self.is_valid()
        for name, value in self.cleaned_data.items():
            # What was not touched stays as it is, even if the form cannot show it exactly.
            if name in self.changed_data or (name in self.keeps_empty and not value):
                *parents, key = self.path_of(name)
                table = raw
                for parent in parents:
                    table = table.setdefault(str(parent), {})
                table.pop(str(key), None)
                if value not in ("", None, [], {}) or name in self.keeps_empty:
                    table[str(key)] = value
        return raw

    def check(self) -> tuple[Item, Compiled] | None:
        """The item and the configuration with it, or None after telling what is wrong."""
        raw, errors = self.raw(), self.unreadable()
        try:
            name = self.item.name if self.item else ""
            item, document = editing.draft(self.config, self.section, raw, name)
        except Invalid as invalid:
            errors += invalid.errors
        if errors:
            self.tell(errors)
            return None
        self.warn_of(item)
        return item, Compiled(document)

    def warn_of(self, item: Item) -> None:
        self.tell(warnings_about(item, self.config, known_tasks()), "warning")


def _value_at(table: Any, path: Path) -> Any:
    for key in path:
        table = table.get(key) if isinstance(table, dict) else None
    return table
