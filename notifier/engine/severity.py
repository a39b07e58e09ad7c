from enum import StrEnum
from functools import cached_property


class Severity(StrEnum):
    """Compare by `rank`: as strings these sort alphabetically."""

    INFO = "info"
    WARNING = "warning"
    ERROR = "error"
    CRITICAL = "critical"

    @cached_property
    def rank(self) -> int:
        return _RANKS[self]

    @classmethod
    def parse(cls, text: object) -> "Severity":
        name = text.strip().lower() if isinstance(text, str) else None
        if name == "warn":
            return cls.WARNING
        if name not in _RANKS:
            raise ValueError(
                f"`{text!s:.40}` is not a severity: use info, warning, error or critical"
            )
        return cls(name)


_RANKS = {severity: rank for rank, severity in enumerate(Severity)}
