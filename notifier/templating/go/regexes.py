"""`match` and `reReplaceAll`. RE2's time grows with the text and the pattern, and both are paid."""

import re
from collections.abc import Iterator
from typing import Any

from notifier.engine.regexes import regex
from notifier.templating.go.marks import joined, piece
from notifier.templating.go.run import ENTRY, Run
from notifier.templating.sandbox import TemplateFault
from notifier.validation.text import storable

_REFERENCE = re.compile(r"\$(?:\$|(\w+)|\{(\w+)\})")


def match(run: Run, pattern: str, text: str) -> bool:
    return _compiled(run, pattern, text).search(storable(text)) is not None


def replace_all(run: Run, pattern: str, replacement: str, text: str) -> str:
    compiled, at = _compiled(run, pattern, text), 0
    parts: list[str] = []
    for found in compiled.finditer(storable(text)):
        # Each search may read all that is left.
        run.spend(4 * ENTRY + (len(text) - at) * compiled.programsize // 256)
        if parts and found.end() == at:  # Go passes over an empty match that touches the last.
            continue
        parts.append(piece(text, at, found.start()))
        for part in _expanded(replacement, found, text):
            run.spend(ENTRY + len(part))
            parts.append(part)
        at = found.end()
    return joined([*parts, piece(text, at, len(text))])


def _compiled(run: Run, pattern: str, text: str) -> Any:
    is_new = pattern not in run.patterns
    run.patterns.add(pattern)
    run.spend(1000 * len(pattern) if is_new else 0)
    try:
        compiled = regex(storable(str(pattern)))
    except ValueError as error:
        raise TemplateFault(f"the pattern is {error}") from None
    run.spend(compiled.programsize * (ENTRY * is_new + 1 + len(text) // 16))
    return compiled


def _expanded(replacement: str, found: Any, text: str) -> Iterator[str]:
    at = 0
    for reference in _REFERENCE.finditer(replacement):
        name = reference[1] or reference[2]
        yield piece(replacement, at, reference.start() + (name is None))
        is_number = name and re.fullmatch("0|[1-9][0-9]{0,7}", name)
        group = int(name) if is_number else found.re.groupindex.get(name)
        if group is not None and group <= found.re.groups and found.start(group) >= 0:
            yield piece(text, *found.span(group))
        at = reference.end()
    yield piece(replacement, at, len(replacement))
