"""What a template computes with. Text, numbers, lists and maps are Python's own; nil is None."""

import inspect
from collections.abc import Callable, Mapping, Sequence
from typing import Any, ClassVar, TypeGuard

from notifier.engine.words import counted
from notifier.templating.go.run import ENTRY, Run
from notifier.templating.sandbox import TemplateFault

# The cost of a function that takes Python's time, and not C's, over each character or entry.
SLOW = 8
_PLAIN_TYPES = {
    bool: "bool",
    int: "int",
    float: "float64",
    str: "string",
    list: "[]interface {}",
    dict: "map[string]interface {}",
    type(None): "<nil>",
}


class Function:
    """Checks its arguments against the Python function's annotations, as Go would by types.

    A parameter of the type `Run` is given the run.
    """

    def __init__(self, name: str, body: Callable[..., object], cost: int = 1) -> None:
        self.name, self._body, self._cost = name, body, cost
        parameters = list(inspect.signature(body).parameters.values())
        self._run_at = next((at for at, it in enumerate(parameters) if it.annotation is Run), None)
        parameters = [it for it in parameters if it.annotation is not Run]
        self._types = [it.annotation for it in parameters if it.kind != it.VAR_POSITIONAL]
        self._rest = next((it.annotation for it in parameters[len(self._types) :]), None)

    def __call__(self, run: Run, arguments: Sequence[object]) -> object:
        extra = len(arguments) - len(self._types)
        if extra < 0 or (extra and self._rest is None):
            is_method = self._types[:1] == [inspect.Parameter.empty]
            wanted = counted(len(self._types) - is_method, "argument")
            least = "at least " if self._rest else ""
            given = len(arguments) - is_method
            raise TemplateFault(f"`{self.name}` takes {least}{wanted}, not {given}")
        values = list(map(self._as_type, arguments, self._types + [self._rest] * extra))
        run.step(self._cost * sum(len(it) for it in values if isinstance(it, str)))
        if self._run_at is not None:
            values.insert(self._run_at, run)
        result = self._body(*values)
        if isinstance(result, str):
            run.spend(len(result))
        elif isinstance(result, list | dict):
            run.spend(min(self._cost, 1) * ENTRY * len(result))
        return result

    def _as_type(self, value: object, wanted: Any) -> object:
        if wanted in (object, inspect.Parameter.empty):
            return value
        if isinstance(wanted, str):  # A method's own class, which it can only name in quotes.
            wanted = self._body.__globals__[wanted]
        if issubclass(wanted, int) and type(value) in (int, float):
            # Durations are often written as `3600e9`.
            assert isinstance(value, int | float)
            if abs(value) < 2**63 and value == int(value):
                return int(value)
        if isinstance(value, wanted) and not isinstance(value, bool):
            return value
        name = _PLAIN_TYPES.get(wanted) or wanted.go_type
        raise TemplateFault(f"`{self.name}` takes {name} there, not {type_of(value)}")


class GoType:
    """Templates can call the methods whose names start with a capital, and nothing else."""

    go_type: ClassVar[str]
    methods: ClassVar[dict[str, Function]] = {}

    def __init_subclass__(cls) -> None:
        public = {name: body for name, body in vars(cls).items() if name[0].isupper()}
        own = {name: Function(name, body, SLOW) for name, body in public.items()}
        cls.methods = cls.methods | own


class Stringer(GoType):
    """It is printed by a rule of its own."""

    def String(self) -> str:
        raise NotImplementedError


class Struct(GoType):
    def __init__(self, **fields: object) -> None:
        self.fields = fields

    def field(self, name: str) -> object:
        """Raises KeyError."""
        return self.fields[name]

    def field_names(self) -> list[str]:
        return list(self.fields)

    def as_json(self) -> Mapping[str, object]:
        return {name[0].lower() + name[1:]: value for name, value in self.fields.items()}


class Int64(GoType, int):
    go_type = "int64"


class StringMap(GoType, dict[str, str]):
    """A key that it lacks is empty text."""

    go_type = "map[string]string"


def type_of(value: object) -> str:
    if isinstance(value, GoType):
        return value.go_type
    return next(name for plain, name in _PLAIN_TYPES.items() if isinstance(value, plain))


def entry_of(table: Mapping[str, object], key: str) -> object:
    return table.get(key, "" if isinstance(table, StringMap) else None)


def is_whole(value: object) -> TypeGuard[int]:
    return isinstance(value, int) and not isinstance(value, bool)
