"""Walks a parsed template."""

from collections.abc import Iterable, Mapping
from typing import NamedTuple, Protocol

from notifier.engine.words import did_you_mean, listed, quoted
from notifier.templating.go.functions import FUNCTIONS
from notifier.templating.go.nodes import (
    Body,
    Call,
    Chain,
    Command,
    Constant,
    Control,
    Dot,
    FunctionName,
    Jump,
    Operand,
    Pipeline,
    Variable,
)
from notifier.templating.go.run import ENTRY, Run
from notifier.templating.go.values import GoType, Struct, entry_of, is_whole, type_of
from notifier.templating.sandbox import OverLimit, TemplateFault

# They stop at the first argument that decides, so they cannot be given all of them evaluated.
_LOGIC = ("and", "or")
FUNCTION_NAMES = frozenset([*FUNCTIONS, *_LOGIC])
CALL_DEPTH = 50
# No template has this name.
BUILT_IN = ""
_TOO_DEEP = "it nests deeper than the limit"


class Definition(NamedTuple):
    body: Body
    # The name of the template that holds it, `BUILT_IN`, or None for the one being rendered.
    origin: str | None = None


class Output(Protocol):
    def write(self, text: str) -> object:
        """Takes the author's text."""

    def place(self, value: object) -> None: ...


class NoSuchField(TemplateFault):
    pass


def evaluate(
    body: Body, data: object, definitions: Mapping[str, Definition], run: Run, output: Output
) -> None:
    """Raises `TemplateFault`, which gives the line."""
    walker = _Walker(data, definitions, run, output)
    try:
        walker.walk(body, data)
    except RecursionError:
        raise OverLimit(f"{walker.place}, {_TOO_DEEP}") from None
    except TemplateFault as fault:
        raise type(fault)(f"{walker.place}, {fault}") from None
    except Exception as error:  # Even a fault of the interpreter's own must not cost a message.
        raise TemplateFault(f"a fault in Tocsin ({type(error).__name__}) {walker.place}") from None


class _Walker:
    def __init__(
        self, data: object, definitions: Mapping[str, Definition], run: Run, output: Output
    ) -> None:
        self.definitions, self.run, self.output = definitions, run, output
        self.variables = {0: data}
        self.line, self.depth = 1, 0
        self.origin: str | None = None

    @property
    def place(self) -> str:
        if self.origin == BUILT_IN:
            return "in a built-in definition"
        holder = f" of the template {quoted(self.origin)}" if self.origin else ""
        return f"on line {self.line}{holder}"

    def walk(self, body: Body, dot: object) -> Jump | None:
        """Gives the `break` or `continue` that ended it early."""
        for node in body:
            if isinstance(node, str):
                self.output.write(node)
            elif isinstance(node, Pipeline):
                value = self._pipeline(node, dot)
                if not node.slots:
                    self.output.place(value)
            elif isinstance(node, Call):
                self._call(node, dot)
            elif jump := node if isinstance(node, Jump) else self._control(node, dot):
                return jump
        return None

    def _control(self, node: Control, dot: object) -> Jump | None:
        value = self._pipeline(node.pipeline, dot)
        if node.keyword == "range":
            return self._range(node, value, dot)
        if not value:
            return self.walk(node.otherwise, dot)
        return self.walk(node.body, value if node.keyword == "with" else dot)

    def _range(self, node: Control, value: object, dot: object) -> Jump | None:
        slots, is_empty = node.pipeline.slots, True
        for key, entry in self._entries(value):
            self.run.turn()
            is_empty = False
            self.variables.update(zip(reversed(slots), (entry, key), strict=False))
            if (jump := self.walk(node.body, entry)) and jump.keyword == "break":
                break
        jump = self.walk(node.otherwise, dot) if is_empty else None
        # In Go, a `break` in the `else` of a range ends only that range.
        return jump if jump and jump.keyword == "continue" else None

    def _entries(self, value: object) -> Iterable[tuple[object, object]]:
        if isinstance(value, dict):
            self.run.spend(ENTRY * len(value))
            return [(key, value[key]) for key in sorted(value)]
        if isinstance(value, list | None):
            return enumerate(value or ())
        if is_whole(value):
            return enumerate(range(value))
        raise TemplateFault(f"`range` cannot go through {type_of(value)}")

    def _call(self, node: Call, dot: object) -> None:
        self.run.step()
        self.line = node.line
        if (definition := self.definitions.get(node.name)) is None:
            raise TemplateFault(f"no template defines {quoted(node.name)}")
        if self.depth == CALL_DEPTH:
            raise OverLimit(_TOO_DEEP)
        value = self._pipeline(node.pipeline, dot) if node.pipeline else None
        caller = self.variables, self.origin, self.depth
        self.variables, self.origin, self.depth = {0: value}, definition.origin, self.depth + 1
        self.walk(definition.body, value)
        self.variables, self.origin, self.depth = caller
        self.line = node.line

    def _pipeline(self, pipeline: Pipeline, dot: object) -> object:
        piped: list[object] = []
        for command in pipeline.commands:
            piped = [self._command(command, piped, dot)]
        for slot in pipeline.slots:
            self.variables[slot] = piped[0]
        return piped[0]

    def _command(self, command: Command, piped: list[object], dot: object) -> object:
        head, self.line = command.head, command.line
        if isinstance(head, FunctionName) and head.name in _LOGIC:
            return self._logic(head.name, [*command.arguments, *map(Constant, piped)], dot)
        if isinstance(head, Constant) and head.value is None:
            raise TemplateFault("`nil` can only be an argument")
        arguments = [self._value(each, [], dot) for each in command.arguments]
        return self._value(head, arguments + piped, dot)

    def _logic(self, name: str, operands: list[Operand], dot: object) -> object:
        if not operands:
            raise TemplateFault(f"`{name}` takes at least 1 argument")
        for operand in operands:
            value = self._value(operand, [], dot)
            if bool(value) == (name == "or"):
                break
        return value

    def _value(self, operand: Operand, arguments: list[object], dot: object) -> object:
        if isinstance(operand, Chain):
            start = operand.start
            value = dot if isinstance(start, Dot) else self._value(start, [], dot)
            for name in operand.names[:-1]:
                value = self._field(value, name, [])
            return self._field(value, operand.names[-1], arguments)
        if isinstance(operand, FunctionName):
            if operand.name in _LOGIC:
                return self._logic(operand.name, [], dot)
            return FUNCTIONS[operand.name](self.run, arguments)
        self.run.step()
        if arguments:
            raise TemplateFault("only a function or a method takes arguments")
        if isinstance(operand, Constant):
            return operand.value
        if isinstance(operand, Variable):
            return self.variables.get(operand.slot)
        return dot if isinstance(operand, Dot) else self._pipeline(operand, dot)

    def _field(self, value: object, name: str, arguments: list[object]) -> object:
        if isinstance(value, GoType) and name in value.methods:
            return value.methods[name](self.run, [value, *arguments])
        self.run.step()
        if value is None:
            return None
        if isinstance(value, dict):
            found = entry_of(value, name)
        elif isinstance(value, Struct) and (name in value.fields or name in value.field_names()):
            found = value.field(name)
        else:
            raise _no_such_field(value, name)
        if arguments:
            raise TemplateFault(f"{quoted('.' + name)} is not a method, so it takes no arguments")
        return found


def _no_such_field(value: object, name: str) -> NoSuchField:
    names = value.field_names() if isinstance(value, Struct) else []
    names += value.methods if isinstance(value, GoType) else []
    known = [f".{each}" for each in names]
    otherwise = f"there are {listed(known)}" if known else f"{type_of(value)} has none"
    hint = did_you_mean(f".{name}", known, otherwise)
    return NoSuchField(f"unknown field {quoted('.' + name, 40)}: {hint}")
