"""Forms whose messages come from the configuration's own validator."""

from collections.abc import Iterable, Mapping
from copy import deepcopy
from functools import cached_property
from typing import Any, ClassVar

from django import forms

from dashboard.forms.controls.base import Control
from dashboard.forms.controls.options import options_of
from dashboard.forms.controls.rows import Reading
from dashboard.forms.fields import Choice, Text
from dashboard.on_call import ICONS
from notifier.config import editing, store
from notifier.config.compiled import Compiled
from notifier.config.document import Item, Section
from notifier.config.warnings import warnings_about
from notifier.inbox.search import known_tasks
from notifier.transports import TRANSPORTS
from notifier.validation.errors import InputError, Invalid, Path

WHOLE_FORM = "form"


class LiveForm(forms.Form):
    """Holds errors and warnings by field, for `forms/say.html` to show."""

    use_required_attribute = False
    # Where each field's value is in the table, if not under its own name.
    paths: ClassVar[Mapping[str, Path]] = {}
    # Whether it takes a kind that the catalogue lacks, and adds it there.
    adds_kinds: ClassVar[bool] = False

    def __init__(self, *args: Any, **kwargs: Any) -> None:
        super().__init__(*args, **kwargs)
        self.said: dict[str, list[tuple[str, str]]] = {}
        # By field and message, the parts of the control that it is about, with spaces between.
        self.marks: dict[str, dict[str, str]] = {}
        self._refused: set[str] = set()
        # Until the first try to save, an empty field is one not reached yet, and no error.
        self.is_tried = self.data.get("action") != "check" or bool(self.data.get("tried"))

    def path_of(self, name: str) -> Path:
        return self.paths.get(name, (name,))

    def tell(self, errors: Iterable[InputError], level: str = "error") -> None:
        for error in errors:
            name = self.field_at(error.path)
            if not (self.is_tried or name == WHOLE_FORM or self[name].data):
                continue
            place = self._place_of(name, error)
            if place in self._refused:
                continue
            if place and level == "error":
                self._refused.add(place)
            if (level, error.message) not in (said := self.said.setdefault(name, [])):
                said.append((level, error.message))
            marks = self.marks.setdefault(name, {})
            if place not in (places := marks.get(error.message, "").split()):
                marks[error.message] = " ".join([*places, place]).strip()

    def _place_of(self, name: str, error: InputError) -> str:
        if not isinstance(field := self.fields.get(name), Control):
            return ""
        inside = error.path[len(self.path_of(name)) :]
        return field.place_of(name, self[name].value(), inside, error.message)

    def field_messages(self) -> list[tuple[str, str]]:
        return [each for name, said in self.said.items() if name != WHOLE_FORM for each in said]

    def field_at(self, path: Path) -> str:
        fits = (name for name in self.fields if path[: len(own := self.path_of(name))] == own)
        return max(fits, key=lambda name: len(self.path_of(name)), default=WHOLE_FORM)

    def unreadable(self) -> list[InputError]:
        refused = [
            InputError(self.path_of(name), str(message))
            for name, messages in self.errors.items()
            for message in messages
        ]
        return refused + [it.under(*path) for path, rows in self._readings() for it in rows.errors]

    def doubts(self) -> list[InputError]:
        return [it.under(*path) for path, rows in self._readings() for it in rows.warnings]

    def _readings(self) -> list[tuple[Path, Reading]]:
        values = self.cleaned_data.items() if self.is_bound else ()
        return [(self.path_of(name), it) for name, it in values if isinstance(it, Reading)]

    def offer_what_is_stored(self) -> None:
        """A file can hold what a list or a one-line box cannot, and saving must not lose it."""
        for name, field in self.fields.items():
            stored = field.prepare_value(self.initial.get(name)) if isinstance(field, Text) else ""
            if isinstance(field, Choice) and stored and stored not in dict(field.widget.choices):
                field.widget.choices = [*field.widget.choices, (stored, stored)]
            elif "\n" in stored and isinstance(field.widget, forms.TextInput):
                field.widget = forms.Textarea(field.widget.attrs | {"rows": "2"})

    def held(self, name: str) -> Any:
        """What a control holds now, whether or not the form has been sent."""
        value = self.fields[name].to_python(self[name].value())
        return value.value if isinstance(value, Reading) else value

    def write(self, raw: dict[str, Any], name: str, keep_empty: bool = False) -> None:
        """Puts a field's value at its path in the table, or takes an empty one out."""
        value, field, path = self.cleaned_data[name], self.fields[name], self.path_of(name)
        value = value.value if isinstance(value, Reading) else value
        if not (isinstance(field, Control) and field.is_part_of_table):
            path, value = path[:-1], {path[-1]: value}
        for parent in path:
            raw = raw.setdefault(str(parent), {})
        for key, each in value.items():
            raw.pop(key, None)
            if each not in ("", None, [], {}) or keep_empty:
                raw[key] = each

    @cached_property
    def options(self) -> dict[str, Any]:
        controls = (each for each in self.fields.values() if isinstance(each, Control))
        sources = {source for each in controls for source in each.sources}
        return options_of(sources, store.current(), self.adds_kinds) if sources else {}

    @property
    def icons(self) -> list[str]:
        return sorted({"bell", *ICONS.values(), *(each.icon for each in TRANSPORTS.values())})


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
        # Those that saving adds to the catalogue.
        self.new_kinds: list[str] = []
        self.add_fields()
        for name in self.fields:
            if (value := _value_at(start, self.path_of(name))) is not None:
                self.initial[name] = value
        self.offer_what_is_stored()

    def add_fields(self) -> None:
        """For fields that depend on the configuration, or on the item's type."""

    def forget_secrets(self) -> None:
        """Called before a sent form is drawn again, so that no typed secret is put in a page."""

    def raw(self) -> dict[str, Any]:
        raw = deepcopy(self.start)
        self.is_valid()
        for name in self.cleaned_data:
            # What was not touched stays as it is, even if the form cannot show it exactly.
            if name in self.changed_data or (name in self.keeps_empty and not self[name].data):
                self.write(raw, name, name in self.keeps_empty)
        return raw

    def check(self) -> tuple[Item, Compiled] | None:
        """The item and the configuration with it, or None after telling what is wrong."""
        raw, errors = self.raw(), self.unreadable()
        try:
            name = self.item.name if self.item else ""
            item, document = editing.draft(self.config, self.section, raw, name, self.new_kinds)
        except Invalid as invalid:
            errors += invalid.errors
        if errors:
            self.tell(errors)
        self.tell(self.doubts(), "warning")
        if errors:
            return None
        self.warn_of(item)
        return item, Compiled(document)

    def warn_of(self, item: Item) -> None:
        self.tell(warnings_about(item, self.config, known_tasks()), "warning")


def _value_at(table: Any, path: Path) -> Any:
    for key in path:
        table = table.get(key) if isinstance(table, dict) else None
    return table
