"""What an importer makes of a file: native tables, each remembering where it stood."""

from collections.abc import Collection, Mapping
from dataclasses import dataclass, field
from typing import Any

from notifier.config.document import Section
from notifier.engine.words import nearest, quoted
from notifier.validation.errors import InputError, Invalid, Path
from notifier.validation.text import hidden_sign


@dataclass(frozen=True, slots=True)
class Draft:
    section: Section
    # Not validated yet: that is the same for every format.
    raw: Any
    path: Path
    # Where a place in the native table is in the file, if it is not the same under `path`.
    places: Mapping[Path, Path] = field(default_factory=dict)
    # An importer's own addition, left out if the item exists already.
    is_implied: bool = False

    def place(self, path: Path) -> Path:
        for length in range(len(path), 0, -1):
            if (found := self.places.get(path[:length])) is not None:
                return (*found, *path[length:])
        return (*self.path, *path)


@dataclass(slots=True)
class Reading:
    file: str
    format: str
    # The line of every key and list entry, by its path in lower case.
    lines: Mapping[Path, int]
    drafts: list[Draft] = field(default_factory=list)
    errors: list[InputError] = field(default_factory=list)
    # What was passed over, or works differently here.
    notes: list[InputError] = field(default_factory=list)
    # What is about notifications, and could not be brought in.
    warnings: list[InputError] = field(default_factory=list)
    # It may be the wrong file, which is an error if the import would remove something.
    doubt: InputError | None = None
    # Documents that may refer to those of another file, and so wait until all are read.
    unlinked: list[tuple[Path, dict[str, Any]]] = field(default_factory=list)
    # Globs for the template files that should have come with it, each with its place.
    wanted_templates: list[tuple[Path, str]] = field(default_factory=list)

    def refuse(self, path: Path, message: str) -> None:
        self.errors.append(self.at(path, message))

    def note(self, path: Path, message: str) -> None:
        self.notes.append(self.at(path, message))

    def warn(self, path: Path, message: str) -> None:
        self.warnings.append(self.at(path, message))

    def at(self, path: Path, message: str) -> InputError:
        return self.locate(InputError(path, message))

    def unknown(self, path: Path, noun: str, name: str, known: Collection[str]) -> None:
        """A slip is refused, since what was meant would be missing. Anything else is left out."""
        if guess := nearest(name, known, cutoff=0.75):
            self.refuse(path, f"unknown {noun} {quoted(name)}: did you mean `{guess}`?")
        else:
            self.warn(path, f"left out: Tocsin does not know the {noun} {quoted(name)}")

    def locate(self, error: InputError, draft: Draft | None = None) -> InputError:
        path = draft.place(error.path) if draft else error.path
        folded = fold_path(path)
        starts = (folded[:length] for length in range(len(path), 0, -1))
        line = next((self.lines[start] for start in starts if start in self.lines), None)
        return InputError(path, error.message, self.file, line)


def fold_path(path: Path) -> Path:
    return tuple(part.lower() if isinstance(part, str) else part for part in path)


def syntax_fault(message: str, text: str, line: int) -> Invalid:
    """A parser may stop a line after the cause, and never says that it is an invisible one."""
    for number, words in list(enumerate(text.split("\n", line)[:line], 1))[-2:]:
        if sign := hidden_sign(words.replace("\t", "")):
            message += f"; line {number} holds {sign}, which does not show: type it again"
    return Invalid([InputError((), message, line=line)])
