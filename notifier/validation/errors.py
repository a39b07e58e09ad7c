"""Bad input, reported the same way wherever it came in: where it is, and how to fix it."""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass, replace
from typing import Any, TypeVar

from pydantic import BaseModel, ValidationError

from notifier.engine.words import did_you_mean, listed, quoted

Path = tuple[str | int, ...]
Model = TypeVar("Model", bound=BaseModel)


@dataclass(frozen=True, slots=True)
class InputError:
    """One thing wrong with some input. Warnings and notes have the same shape."""

    path: Path
    message: str
    file: str = ""
    line: int | None = None

    @property
    def at(self) -> str:
        parts = (f"[{part}]" if isinstance(part, int) else f".{part:.80}" for part in self.path)
        return "".join(parts).removeprefix(".")

    def under(self, *parents: str | int) -> "InputError":
        return replace(self, path=(*parents, *self.path))

    def moved(self, path: Path) -> "InputError":
        return replace(self, path=path)

    def __str__(self) -> str:
        place = ":".join(str(part) for part in (self.file, self.line) if part)
        if self.line and not self.file:
            place = f"line {self.line}"
        return ": ".join(part for part in (place, self.at, self.message) if part)


class Invalid(ValueError):
    def __init__(self, errors: Iterable[InputError]) -> None:
        self.errors = list(errors)
        super().__init__("\n".join(map(str, self.errors)))

    @classmethod
    def at(cls, *path: str | int, message: str) -> "Invalid":
        return cls([InputError(path, message)])


class TooLarge(Invalid):
    pass


_EXPECTED = {
    "string_type": "text, in quotes",
    "bool_type": "true or false",
    "bool_parsing": "true or false",
    "int_type": "a whole number",
    "int_parsing": "a whole number",
    "int_from_float": "a whole number",
    "list_type": "a list",
    "dict_type": "a table of names and values",
    "model_type": "a table of names and values",
}
_GIVEN = {
    str: "text",
    bool: "true or false",
    int: "a number",
    float: "a number",
    list: "a list",
    dict: "a table",
    type(None): "null",
}


def wrong_type(expected: str, value: object) -> str:
    return f"must be {expected}, not {_GIVEN.get(type(value), 'a date or time')}"


def validate(model: type[Model], raw: object, context: object = None) -> Model:
    try:
        return model.model_validate(raw, context=context)
    except ValidationError as error:
        # `from None`: pydantic's own text repeats the input, which may be a secret.
        raise Invalid(each for item in error.errors() for each in from_pydantic(item)) from None


def from_pydantic(error: Mapping[str, Any], hint: str | None = None) -> list[InputError]:
    path, cause = tuple(error["loc"]), error.get("ctx", {}).get("error")
    if isinstance(cause, Invalid):
        return [each.under(*path) for each in cause.errors]
    if cause is not None:
        message = str(cause)
    elif error["type"] == "missing":
        message = f"is required: {hint or f'add `{path[-1]}`'}"
    elif error["type"] in _EXPECTED:
        expected = _EXPECTED[error["type"]]
        message = (
            wrong_type(expected, error["input"]) if "input" in error else f"must be {expected}"
        )
    else:
        message = error["msg"].replace("Input should", "must").replace("'", "`")
    return [InputError(path, message)]


def fold_keys(raw: Mapping[str, Any], known: Iterable[str]) -> dict[str, Any]:
    """The table with its known keys in lower case, however they were typed."""
    names = set(known)
    folded: dict[str, Any] = {}
    for key, value in raw.items():
        name = key.lower() if key.lower() in names else key
        if name in folded:
            raise Invalid.at(key, message=f"`{name}` is given twice, in different case: keep one")
        folded[name] = value
    return folded


def unknown_key(key: str, known: Iterable[str]) -> InputError:
    names = list(known)
    hint = did_you_mean(key, names, f"the keys here are {listed(names)}")
    return InputError((key,), f"unknown key {quoted(key)}: {hint}")
