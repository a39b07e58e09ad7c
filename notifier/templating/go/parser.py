"""Reads a template's tokens into nodes."""

from collections import ChainMap
from collections.abc import Callable, Collection, Iterator
from contextlib import contextmanager
from itertools import count

from notifier.engine.words import did_you_mean, quoted
from notifier.templating.go import literals
from notifier.templating.go.lexer import Token, fault_at, tokens_of
from notifier.templating.go.marks import OWN, marked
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
    Parsed,
    Pipeline,
    Variable,
    is_blank,
)
from notifier.templating.sandbox import TemplateFault

NESTING = 100
_CONSTANTS = {"true": True, "false": False, "nil": None}
_READERS: dict[str, Callable[[str], object]] = {
    "number": literals.read_number,
    "character": literals.read_character,
    "string": lambda text: marked(literals.read_string(text), OWN),
}


def parse(source: str, functions: Collection[str]) -> Parsed:
    """Raises `TemplateFault`."""
    return _Parser(tokens_of(source), functions).whole()


class _Parser:
    def __init__(self, tokens: list[Token], functions: Collection[str]) -> None:
        self.tokens, self.at, self.functions = tokens, 0, functions
        self.parsed = Parsed()
        self.variables, self.slots = ChainMap({"$": 0}), count(1)
        self.depth = self.ranges = 0

    def whole(self) -> Parsed:
        self.parsed.body, ending = self._body()
        if ending.kind != "eof":
            raise fault_at(ending.line, f"`{ending.text}` has no `if`, `with` or `range` before it")
        return self.parsed

    def _peek(self, ahead: int = 0) -> Token:
        return self.tokens[min(self.at + ahead, len(self.tokens) - 1)]

    def _next(self) -> Token:
        self.at += 1
        return self._peek(-1)

    def _expect(self, kind: str, what: str) -> Token:
        if (token := self._next()).kind != kind:
            raise _unexpected(token, what)
        return token

    @contextmanager
    def _nested(self, token: Token) -> Iterator[None]:
        self.depth += 1
        if self.depth > NESTING:
            raise fault_at(token.line, f"it nests deeper than the limit of {NESTING}")
        yield
        self.depth -= 1

    @contextmanager
    def _scope(self) -> Iterator[None]:
        outer, self.variables = self.variables, self.variables.new_child()
        yield
        self.variables = outer

    def _body(self) -> tuple[Body, Token]:
        """Also gives what ended it: `else`, `end`, or the end of the source."""
        nodes: list[str | Pipeline | Control | Jump | Call] = []
        while (token := self._next()).kind != "eof":
            if token.kind == "text":
                nodes.append(token.text)
            elif self._peek().text in ("else", "end"):
                return tuple(nodes), self._next()
            elif node := self._action():
                nodes.append(node)
        return tuple(nodes), token

    def _action(self) -> Pipeline | Control | Jump | Call | None:
        token = self._next()
        match token.text:
            case "if" | "with" | "range":
                return self._control(token)
            case "break" | "continue":
                if not self.ranges:
                    raise fault_at(token.line, f"`{token.text}` is outside any `range`")
                self._expect("close", "`}}`")
                return Jump(token.text)
            case "template":
                return self._call(token)
            case "block":
                call = self._call(token)
                if call.pipeline is None:
                    raise fault_at(token.line, "`block` needs a value after its name, such as `.`")
                self._define(call.name, token)
                return call
            case "define":
                if self.depth:
                    raise fault_at(token.line, "`define` cannot be inside anything: add an `end`")
                name = self._name()
                self._expect("close", "`}}`")
                self._define(name, token)
                return None
        self.at -= 1
        return self._pipeline("close")

    def _control(self, keyword: Token) -> Control:
        is_range = keyword.text == "range"
        with self._nested(keyword), self._scope():
            pipeline = self._pipeline("close", takes_two=is_range)
            self.ranges += is_range
            with self._scope():
                body, ending = self._body()
            self.ranges -= is_range
            otherwise: Body = ()
            if ending.text == "else" and self._peek().text == keyword.text and not is_range:
                return Control(keyword.text, pipeline, body, (self._control(self._next()),))
            if ending.text == "else":
                self._expect("close", "`}}`")
                otherwise, ending = self._body()
            self._end(keyword, ending)
            return Control(keyword.text, pipeline, body, otherwise)

    def _end(self, keyword: Token, ending: Token) -> None:
        if ending.kind == "eof":
            raise fault_at(keyword.line, f"`{keyword.text}` has no `end`")
        if ending.text != "end":
            raise _unexpected(ending, "`end`")
        self._expect("close", "`}}`")

    def _name(self) -> str:
        return str(self._constant(self._expect("string", "a name in quotes")).value)

    def _call(self, keyword: Token) -> Call:
        name, pipeline = self._name(), None
        if self._peek().kind == "close":
            self._next()
        else:
            pipeline = self._pipeline("close")
        self.parsed.calls.append(Call(name, pipeline, keyword.line))
        return self.parsed.calls[-1]

    def _define(self, name: str, keyword: Token) -> None:
        outer = self.variables, self.ranges
        self.variables, self.ranges = ChainMap({"$": 0}), 0
        with self._nested(keyword):
            body, ending = self._body()
        self._end(keyword, ending)
        self.variables, self.ranges = outer
        if is_blank(self.parsed.definitions.get(name, ())):
            self.parsed.definitions[name] = body
        elif not is_blank(body):
            raise fault_at(keyword.line, f"{quoted(name)} is defined a second time")

    def _pipeline(self, end: str, *, takes_two: bool = False) -> Pipeline:
        targets, sign = self._targets(takes_two=takes_two)
        commands = [self._command()]
        while self._peek().kind == "|":
            self._next()
            if self._peek().kind != end:
                commands.append(command := self._command())
                if isinstance(command.head, Constant | Dot):
                    raise fault_at(command.line, "only a function or a method can follow `|`")
        self._expect(end, "`}}`" if end == "close" else "`)`")
        slots = []
        for target in targets:
            if sign == ":=":
                self.variables[target.text] = next(self.slots)
            slots.append(self._slot(target))
        return Pipeline(tuple(commands), tuple(slots))

    def _targets(self, *, takes_two: bool) -> tuple[list[Token], str]:
        """The variables before `:=` or `=`, and that sign."""
        if self._peek().kind != "variable" or self._peek(1).kind not in (":=", "=", ","):
            return [], ""
        targets = [self._next()]
        if takes_two and self._peek().kind == ",":
            self._next()
            targets.append(self._expect("variable", "a second variable"))
        if (sign := self._next()).kind not in (":=", "="):
            raise _unexpected(sign, "`:=`")
        return targets, sign.kind

    def _slot(self, token: Token) -> int:
        if token.text not in self.variables:
            hint = f"declare it with `{token.text:.30} := …`"
            raise fault_at(token.line, f"unknown variable {quoted(token.text, 30)}: {hint}")
        return self.variables[token.text]

    def _command(self) -> Command:
        line, operands = self._peek().line, [self._operand()]
        while (token := self._peek()).kind not in ("close", ")", "|"):
            if not token.follows_space:
                raise _unexpected(token, "a space")
            operands.append(self._operand())
        return Command(operands[0], tuple(operands[1:]), line)

    def _operand(self) -> Operand:
        token = self._next()
        start = Dot() if token.kind == "field" else self._term(token)
        names = [token.text[1:]] if token.kind == "field" else []
        while self._peek().kind == "field" and not self._peek().follows_space:
            if not names and isinstance(start, Constant | Dot):
                raise _unexpected(self._peek(), "a space")
            names.append(self._next().text[1:])
        self.parsed.fields.update(names)
        return Chain(start, tuple(names)) if names else start

    def _term(self, token: Token) -> Operand:
        match token.kind:
            case "dot":
                return Dot()
            case "variable":
                return Variable(self._slot(token))
            case "(":
                with self._nested(token):
                    return self._pipeline(")")
            case "word" if token.text in _CONSTANTS:
                return Constant(_CONSTANTS[token.text])
            case "word" if token.text in self.functions:
                return FunctionName(token.text)
            case "word":
                hint = did_you_mean(token.text, self.functions, "a field starts with a dot")
                raise fault_at(token.line, f"unknown function {quoted(token.text, 30)}: {hint}")
            case kind if kind in _READERS:
                return self._constant(token)
        raise _unexpected(token, "a value")

    def _constant(self, token: Token) -> Constant:
        try:
            return Constant(_READERS[token.kind](token.text))
        except ValueError as error:
            raise fault_at(token.line, str(error)) from None


def _unexpected(token: Token, expected: str) -> TemplateFault:
    return fault_at(token.line, f"expected {expected}, not {quoted(token.text.strip(), 30)}")
