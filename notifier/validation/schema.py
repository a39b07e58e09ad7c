"""Building blocks for the typed tables of the configuration."""

from collections.abc import Callable
from datetime import timedelta
from typing import Annotated, Any, ClassVar, Self

from pydantic import (
    AfterValidator,
    BaseModel,
    BeforeValidator,
    ConfigDict,
    ModelWrapValidatorHandler,
    PlainSerializer,
    ValidationError,
    model_validator,
)

from notifier.engine.severity import Severity
from notifier.validation.errors import Invalid, fold_keys, from_pydantic, unknown_key, wrong_type
from notifier.validation.text import storable
from tocsin.durations import format_duration, parse_duration


class Table(BaseModel):
    """Reads its keys in any letter case, and refuses one that it does not know."""

    model_config = ConfigDict(frozen=True, serialize_by_alias=True, hide_input_in_errors=True)
    # How to fix the absence of a required key, where "add it" is not enough.
    hints: ClassVar[dict[str, str]] = {}

    @classmethod
    def keys(cls) -> list[str]:
        return [field.alias or name for name, field in cls.model_fields.items()]

    @model_validator(mode="wrap")
    @classmethod
    def _check_keys(cls, raw: Any, handler: ModelWrapValidatorHandler[Self]) -> Self:
        if not isinstance(raw, dict):
            return handler(raw)
        known = cls.keys()
        raw = fold_keys(raw, known)
        errors = [unknown_key(key, known) for key in raw if key not in known]
        try:
            table = handler(_storable(raw))
        except ValidationError as error:
            for item in error.errors():
                hint = cls.hints.get(str(item["loc"][0])) if item["type"] == "missing" else None
                errors += from_pydantic(item, hint)
        if errors:
            raise Invalid(errors)
        return table

    def dump(self) -> dict[str, Any]:
        return self.model_dump(mode="json", exclude_defaults=True)


def _storable(value: Any) -> Any:
    if isinstance(value, dict):
        return {storable(key): _storable(each) for key, each in value.items()}
    if isinstance(value, list):
        return [_storable(each) for each in value]
    return storable(value) if isinstance(value, str) else value


def _duration(value: object) -> timedelta:
    if isinstance(value, bool) or not isinstance(value, str | int | float):
        raise ValueError(wrong_type('a duration such as "15m"', value))
    return parse_duration(str(value).strip())


def _longer_than_zero(duration: timedelta) -> timedelta:
    if duration < timedelta(milliseconds=100):
        raise ValueError("is too short: give at least `100ms`")
    return duration


def _as_list(value: object) -> object:
    return [value] if isinstance(value, str) else value


def _lower(value: object) -> object:
    return value.strip().lower() if isinstance(value, str) else value


def _number_as_text(value: object) -> object:
    return str(value) if isinstance(value, int | float) and not isinstance(value, bool) else value


def synonyms(**meanings: str) -> Callable[[object], object]:
    """Reads a choice in any letter case, and under its other names."""

    def read(value: object) -> object:
        word = _lower(value)
        return meanings.get(word, word) if isinstance(word, str) else word

    return read


OneOrMany = BeforeValidator(_as_list)
OneOrManyNames = BeforeValidator(_as_list, json_schema_input_type=str | list[str])
AnyCase = BeforeValidator(_lower)
NumberAsText = BeforeValidator(_number_as_text)
Duration = Annotated[timedelta, BeforeValidator(_duration), PlainSerializer(format_duration)]
LongerThanZero = Annotated[Duration, AfterValidator(_longer_than_zero)]
SeverityName = Annotated[Severity, BeforeValidator(Severity.parse)]
