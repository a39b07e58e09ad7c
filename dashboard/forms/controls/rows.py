"""Lists whose entries are rows of controls, which `rows.js` adds and removes."""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field
from typing import Any, ClassVar, NamedTuple

from django import forms

from dashboard.forms.controls.base import Control, Drawn, values_of
from notifier.validation.errors import InputError, Path

Cells = dict[str, Any]
BLANK_KEY = "__key__"


class Row(NamedTuple):
    # Part of its controls' names. It stays the same when another row is removed.
    key: str
    cells: Cells


@dataclass
class Reading:
    """What some rows say."""

    value: Any
    # For a path inside the value: the row that it came from, and the cell, if not its next key.
    origins: dict[Path, tuple[Row, str]] = field(default_factory=dict)
    # Each path is a row's key and a cell.
    errors: list[InputError] = field(default_factory=list)
    warnings: list[InputError] = field(default_factory=list)

    def refuse(self, row: Row, cell: str, message: str) -> None:
        self.errors.append(InputError((f"#{row.key}", cell), message))

    def doubt(self, row: Row, cell: str, message: str) -> None:
        self.warnings.append(InputError((f"#{row.key}", cell), message))


class RowList(Drawn):
    template_name = "controls/rows.html"
    use_fieldset = True

    def __init__(self, rows: "Rows") -> None:
        super().__init__()
        self.rows = rows

    def id_for_label(self, id_: str) -> str:
        return ""

    def value_from_datadict(self, data: Any, files: Any, name: str) -> list[Row]:
        keys = dict.fromkeys(key for key in values_of(data, f"{name}-row") if key.isalnum())
        cells = self.rows.cells.items()
        rows = [
            Row(
                key,
                {
                    cell: each.prepare_value(
                        each.widget.value_from_datadict(data, files, f"{name}-{key}-{cell}")
                    )
                    for cell, each in cells
                },
            )
            for key in keys
        ]
        return [*rows, *self.rows.typed("\n".join(values_of(data, name)))]

    def get_context(self, name: str, value: Any, attrs: Any) -> dict[str, Any]:
        return {
            "name": name,
            "control": self.rows,
            "rows": [self._drawn(name, row) for row in value or ()],
            "blank": self._drawn(name, Row(BLANK_KEY, self.rows.blank)),
        }

    def _drawn(self, name: str, row: Row) -> dict[str, Any]:
        cells = {
            cell: each.widget.render(
                f"{name}-{row.key}-{cell}", row.cells.get(cell), {"aria-label": str(each.label)}
            )
            for cell, each in self.rows.cells.items()
        }
        return {"key": row.key, "given": row.cells, **cells}


class Rows(Control):
    cells: ClassVar[Mapping[str, forms.Field]]
    # What a new row holds.
    blank: ClassVar[Cells] = {}
    # Names the row's template, and its reader of pasted text in `rows.js`.
    shape: ClassVar[str]
    noun: ClassVar[str]

    def __init__(self, label: str, help_text: str = "") -> None:
        super().__init__(label, help_text, widget=RowList(self))

    def cells_of(self, value: Any) -> Iterable[Cells]:
        """The rows that show a stored value."""
        raise NotImplementedError

    def cells_in(self, line: str) -> Iterable[Cells]:
        """The rows that a line of text means. What it cannot read, it leaves in a cell."""
        raise NotImplementedError

    def reading(self, rows: list[Row]) -> Reading:
        raise NotImplementedError

    def is_blank(self, cells: Cells) -> bool:
        return not any(cells.values())

    def typed(self, text: str) -> list[Row]:
        lines = filter(None, map(str.strip, text.split("\n")))
        found = (cells for line in lines for cells in self.cells_in(line))
        return [Row(f"t{at}", cells) for at, cells in enumerate(found)]

    def prepare_value(self, value: Any) -> Any:
        if isinstance(value, str):
            return self.typed(value)
        if isinstance(value, list) and all(isinstance(each, Row) for each in value):
            return value
        return [Row(str(at), it) for at, it in enumerate(self.cells_of(value) if value else ())]

    def filled(self, value: Any) -> list[Row]:
        return [row for row in self.prepare_value(value) if not self.is_blank(row.cells)]

    def to_python(self, value: Any) -> Reading:
        return self.reading(self.filled(value))

    def has_changed(self, initial: Any, data: Any) -> bool:
        before, after = self.filled(initial), self.filled(data)
        return len(before) != len(after) or any(
            each.has_changed(old.cells[cell], new.cells[cell])
            for old, new in zip(before, after, strict=True)
            for cell, each in self.cells.items()
        )

    def place_of(self, name: str, value: Any, path: Path, message: str) -> str:
        rows = self.filled(value)
        origins = self.reading(rows).origins | {(f"#{it.key}",): (it, "") for it in rows}
        for start, (row, cell) in origins.items():
            if path[: len(start)] == start:
                first, *rest = (cell,) if cell else path[len(start) :] or list(self.cells)
                own, each = f"{name}-{row.key}-{first}", self.cells.get(str(first))
                if isinstance(each, Control):
                    return each.place_of(own, row.cells[str(first)], tuple(rest), message)
                return own
        return ""
