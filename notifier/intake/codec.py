"""The engine's types as JSON, and back."""

from functools import cache
from typing import Any, TypeVar

from pydantic import TypeAdapter

T = TypeVar("T")


def encode(value: object) -> Any:
    kind: Any = type(value)
    return _adapter(kind).serializer.to_python(value, mode="json", exclude_defaults=True)


def decode(raw: Any, kind: type[T]) -> T:
    """Raises ValueError if it is not of that type."""
    hashable: Any = kind
    value: T = _adapter(hashable).validator.validate_python(raw)
    return value


@cache
def _adapter(kind: Any) -> TypeAdapter[Any]:
    return TypeAdapter(kind)
