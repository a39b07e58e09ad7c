"""The steps of an escalation."""

import re
from collections.abc import Iterable
from typing import Any

from dashboard.forms.controls.durations import Duration
from dashboard.forms.controls.rows import Cells, Reading, Row, Rows
from dashboard.forms.controls.tokens import Destinations, split


class Steps(Rows):
    cells = {
        "after": Duration("After"),
        "notify": Destinations("Tell"),
        "repeat": Duration("Repeat every"),
    }
    sources = ("destinations",)
    shape = noun = "step"

    def cells_of(self, value: Any) -> Iterable[Cells]:
        return ({"repeat": ""} | step for step in value)

    def cells_in(self, line: str) -> Iterable[Cells]:
        step, *repeat = re.split(r"; *repeat", line, maxsplit=1)
        after, _, notify = step.partition(":")
        return [
            {"after": after.strip(), "notify": split(notify), "repeat": "".join(repeat).strip()}
        ]

    def reading(self, rows: list[Row]) -> Reading:
        reading = Reading([])
        for at, row in enumerate(rows):
            if not row.cells["after"]:
                reading.refuse(row, "after", "say how long after the first message")
            if not row.cells["notify"]:
                reading.refuse(row, "notify", "choose who is told")
            reading.origins[(at,)] = row, ""
            reading.value.append({cell: value for cell, value in row.cells.items() if value})
        return reading
