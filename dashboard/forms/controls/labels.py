"""Rows of labels: those that a match asks for, and those that a rule adds."""

import re
from collections.abc import Iterable, Iterator, Mapping
from typing import Any

from django import forms

from dashboard.forms.controls.rows import Cells, Reading, Row, Rows
from dashboard.forms.fields import CODE, Choice, Text
from notifier.engine import globs
from notifier.engine.matchers import Matcher, Operator, parse_matchers
from notifier.engine.words import quoted

IS, MATCHES, PRESENT, MISSING = "is", "matches", "present", "missing"
_WORDS = {
    IS: "is",
    "not": "is not",
    MATCHES: "matches",
    "regex": "regex",
    "not-regex": "not regex",
    PRESENT: "is present",
    MISSING: "is missing",
}
_OPERATORS = {
    IS: Operator.IS,
    "not": Operator.IS_NOT,
    "regex": Operator.REGEX,
    "not-regex": Operator.NOT_REGEX,
}
# In a matcher, a label that is missing has the empty value.
_WITHOUT_VALUE = {MISSING: Operator.IS, PRESENT: Operator.IS_NOT}


def _suggesting(label: str, example: str, source: str) -> Text:
    return Text(label, example=example, widget=forms.TextInput(CODE | {"data-source": source}))


def _as_sent(cells: Cells) -> tuple[str, ...]:
    """A browser takes the line breaks out of what a one-line box holds."""
    return tuple(re.sub(r"[\r\n]", "", each) for each in cells.values())


def _of_glob(name: str, glob: str) -> Cells:
    text = re.sub(r"\\(.)", r"\1", glob)
    if globs.escape(text) == glob:
        return {"name": name, "op": IS, "value": text}
    return {"name": name, "op": MATCHES, "value": glob}


def _of_matcher(matcher: Matcher) -> Cells:
    choices = _OPERATORS if matcher.value or matcher.operator.is_regex else _WITHOUT_VALUE
    op = next(op for op, operator in choices.items() if operator is matcher.operator)
    return {"name": matcher.name, "op": op, "value": matcher.value}


class Labels(Rows):
    """Its path is the whole match, of which it reads and writes `labels` and `where`."""

    cells = {
        "name": _suggesting("Label", "label", "label-names"),
        "op": Choice("Operator", list(_WORDS.items())),
        "value": _suggesting("Value", "value", "label-values"),
    }
    sources = ("labels",)
    shape = noun = "label"
    is_part_of_table = True

    def __init__(self, stored: Mapping[str, Any], help_text: str = "All must hold.") -> None:
        super().__init__("Labels", help_text)
        # Two spellings can show as the same row. One that is left alone keeps its own.
        self.stored = {_as_sent(cells): entry for cells, entry in self._entries(stored)}

    def _entries(self, match: Mapping[str, Any]) -> Iterator[tuple[Cells, Matcher | str]]:
        for name, glob in match.get("labels", {}).items():
            yield _of_glob(name, glob), glob
        for text in match.get("where", ()):
            yield from ((_of_matcher(each), each) for each in parse_matchers(text))

    def cells_of(self, value: Any) -> Iterable[Cells]:
        return (cells for cells, _ in self._entries(value))

    def cells_in(self, line: str) -> Iterable[Cells]:
        try:
            matchers = parse_matchers(line)
        except ValueError:
            name, _, glob = line.partition("=")
            return [_of_glob(name.strip(), glob.strip())]
        return [
            _of_glob(it.name, it.value)
            if it.operator is Operator.IS and it.value
            else _of_matcher(it)
            for it in matchers
        ]

    def is_blank(self, cells: Cells) -> bool:
        return not (cells["name"].strip() or cells["value"].strip())

    def reading(self, rows: list[Row]) -> Reading:
        labels, where = dict[str, str](), list[str]()
        reading = Reading({"labels": labels, "where": where})
        for row in rows:
            name, entry = row.cells["name"], self.stored.get(_as_sent(row.cells))
            if entry is None:
                name, entry = name.strip(), _entry(row, reading)
            if isinstance(entry, Matcher):
                reading.origins["where", len(where)] = row, "value"
                where.append(str(entry))
            elif entry is not None and labels.setdefault(name, entry) == entry:
                reading.origins["labels", name] = row, "value"
            elif entry is not None:
                advice = "for either of two values, choose “regex” and write `a|b`"
                reading.refuse(row, "name", f"{quoted(name)} has a row already: {advice}")
        return reading


def _entry(row: Row, reading: Reading) -> Matcher | str | None:
    """A glob for `labels`, or a matcher for `where`."""
    name, op, value = (row.cells[cell].strip() for cell in Labels.cells)
    if not name:
        reading.refuse(row, "name", "name the label")
    elif op in _WITHOUT_VALUE:
        return Matcher(name, _WITHOUT_VALUE[op], "")
    elif op not in _WORDS:
        reading.refuse(row, "op", "choose how to compare it")
    elif not value:
        reading.refuse(row, "value", "give a value, or choose “is present” or “is missing”")
    else:
        if doubt := _doubt(op, value):
            reading.doubt(row, "value", doubt)
        if op in (IS, MATCHES):
            return globs.escape(value) if op == IS else value
        return Matcher(name, _OPERATORS[op], value)
    return None


def _doubt(op: str, value: str) -> str:
    if op.endswith("regex"):
        return ""
    if re.search(r"[,;\s][\w.-]+\s*(=|!=|!~)", value):
        return "this is read as one value: give each label a row of its own"
    if "\\," in value and op != MATCHES:
        return "`\\` is a plain character here: write the comma without it"
    if value[0] in "=\"'":
        return f"`{value[0]}` is read as part of the value: leave it out unless the label has it"
    regex, glob = ("not regex", "“not regex”") if op == "not" else ("regex", "“matches”")
    # The checks speak of a bare comma in a value that is asked for.
    if "|" in value or ("," if op == "not" else ", ") in value:
        return f"this is read as one value: for either of two, choose “{regex}” and write `a|b`"
    if "*" in value and op != MATCHES:
        return f"`*` is a plain character here: for a pattern, choose {glob}"
    return ""


class AddedLabels(Rows):
    cells = {"name": Labels.cells["name"], "value": Labels.cells["value"]}
    sources = ("labels",)
    shape, noun = "pair", "label"

    def __init__(self, stored: Mapping[str, str], help_text: str) -> None:
        super().__init__("Add labels", help_text)
        # A row that is left alone keeps the spaces and line breaks that it had.
        self.stored = {_as_sent(cells): cells for cells in self.cells_of(stored)}

    def cells_of(self, value: Any) -> Iterable[Cells]:
        return ({"name": name, "value": each} for name, each in value.items())

    def cells_in(self, line: str) -> Iterable[Cells]:
        name, _, value = line.partition("=")
        return [{"name": name.strip(), "value": value.strip()}]

    def reading(self, rows: list[Row]) -> Reading:
        reading = Reading({})
        for row in rows:
            typed = {cell: text.strip() for cell, text in row.cells.items()}
            cells = self.stored.get(_as_sent(row.cells), typed)
            if not (name := cells["name"]):
                reading.refuse(row, "name", "name the label")
            elif name in reading.value:
                reading.refuse(row, "name", f"{quoted(name)} has a row already: keep one")
            else:
                reading.value[name] = cells["value"]
                reading.origins[(name,)] = row, "value"
        return reading
