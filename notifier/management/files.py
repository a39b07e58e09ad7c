"""Reads the configuration files that a command is given."""

import sys
from pathlib import Path

from notifier.config.importing import File
from notifier.validation import limits
from notifier.validation.errors import InputError, Invalid
from notifier.validation.text import storable


def read_all(paths: list[str]) -> list[File]:
    """`-` is standard input, which has no name."""
    files, errors = [], []
    for path in paths:
        try:
            with sys.stdin.buffer if path == "-" else open(path, "rb") as stream:
                name = "" if path == "-" else storable(Path(path).name)
                files.append(File(name, stream.read(limits.CONFIG_BYTES + 1)))
        except OSError as error:
            errors.append(InputError((), f"cannot be read: {error.strerror}", storable(path)))
    if errors:
        raise Invalid(errors)
    return files
