"""Writes what a template gives, as text or as JSON. Only values are escaped."""

import json
import re
from collections.abc import Callable

from notifier.templating.go import marks
from notifier.templating.go.marks import Marked
from notifier.templating.go.printing import show, to_json
from notifier.templating.go.run import Run
from notifier.templating.sandbox import Json, Page

_AUTHORS = (marks.OWN, marks.SAFE)
_CONTROL = re.compile("[\0-\x1f]")
_HIDDEN = re.compile(r"\\(?:\\|u00(3c|3e|26))")


class TextPage:
    def __init__(self, run: Run, escape: Callable[[str], str]) -> None:
        self._run, self._page = run, Page(escape, is_json=run.is_json)
        self._escapes_markup = run.is_json and escape("<") != "<"
        self.write, self.getvalue = self._page.write, self._page.getvalue

    def place(self, value: object) -> None:
        if self._run.is_json and not self._page.in_string and not isinstance(value, str):
            text = to_json(self._run, value)
        elif isinstance(value, str):
            text = value
        else:
            text = "<no value>" if value is None else show(self._run, value)
        if isinstance(text, Marked):
            self._place_marked(text)
        else:
            self._page.place(text)

    def _as_json(self, text: str) -> Json:
        """Go's JSON hides `<` from the destination's escape, and its reader would bring it back."""
        if self._escapes_markup and not self._page.in_string:
            text = _HIDDEN.sub(lambda found: chr(int(found[1], 16)) if found[1] else found[0], text)
        return Json(text)

    def _place_marked(self, text: str) -> None:
        backslash = ""
        for part, mark in marks.runs(text):
            if backslash:
                # The author has escaped this character, so it must not be escaped again.
                self.write(backslash + part[0])
                part, backslash = part[1:], ""
            if mark not in _AUTHORS:
                self._page.place(self._as_json(part) if mark == marks.JSON else part)
            elif not self._page.in_string:
                self.write(part)
            elif mark == marks.SAFE:
                self.write(json.dumps(part, ensure_ascii=False)[1:-1])
            else:
                if (len(part) - len(part.rstrip("\\"))) % 2:
                    part, backslash = part[:-1], "\\"
                self.write(_CONTROL.sub(lambda found: json.dumps(found[0])[1:-1], part))
        self.write(backslash)
