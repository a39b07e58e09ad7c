"""A parsed template."""

from dataclasses import dataclass, field


@dataclass(frozen=True, slots=True)
class Constant:
    value: object


@dataclass(frozen=True, slots=True)
class Dot:
    pass


@dataclass(frozen=True, slots=True)
class Variable:
    # Each declaration has a number of its own, so that scopes cost nothing later. `$` is 0.
    slot: int


@dataclass(frozen=True, slots=True)
class FunctionName:
    name: str


@dataclass(frozen=True, slots=True)
class Chain:
    """Fields, keys and methods, as in `$alert.Labels.Names`."""

    start: "Operand"
    names: tuple[str, ...]


@dataclass(frozen=True, slots=True)
class Command:
    head: "Operand"
    arguments: "tuple[Operand, ...]"
    line: int


@dataclass(frozen=True, slots=True)
class Pipeline:
    commands: tuple[Command, ...]
    # The variables that it declares or assigns to.
    slots: tuple[int, ...]


Operand = Constant | Dot | Variable | FunctionName | Chain | Pipeline


@dataclass(frozen=True, slots=True)
class Control:
    # `if`, `with` or `range`.
    keyword: str
    pipeline: Pipeline
    body: "Body"
    otherwise: "Body"


@dataclass(frozen=True, slots=True)
class Jump:
    # `break` or `continue`.
    keyword: str


@dataclass(frozen=True, slots=True)
class Call:
    name: str
    pipeline: Pipeline | None
    line: int


Body = tuple[str | Pipeline | Control | Jump | Call, ...]


@dataclass(slots=True)
class Parsed:
    body: Body = ()
    definitions: dict[str, Body] = field(default_factory=dict)
    calls: list[Call] = field(default_factory=list)
    # Every name that follows a dot.
    fields: set[str] = field(default_factory=set)


def is_blank(body: Body) -> bool:
    return all(isinstance(node, str) and node.isspace() for node in body)
