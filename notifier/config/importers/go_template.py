"""Translates the Go templates of ArkNotify into Liquid. What it cannot, it refuses by name."""

import json
import re
from typing import NamedTuple

from notifier.engine.words import did_you_mean, listed, quoted

_FIELDS = {
    ".Event": "kind",
    ".TeamName": "task",
    ".Team": "task",
    ".RunName": "run",
    ".Phase": "data.phase",
    ".Namespace": "labels.namespace",
    ".Message": "message",
    ".FiredAt": "fired_at",
    ".FailedStep": "data.failedStep",
    ".TotalTokens": "data.totalTokens",
    ".DurationMs": "data.durationMs",
    ".Output": "data.output",
    ".DashboardURL": "url",
    # As Ark's cookbook writes them.
    ".team.name": "task",
    ".team.namespace": "labels.namespace",
    ".run.name": "run",
    ".run.status.phase": "data.phase",
    ".run.status.message": "message",
    ".run.status.output": "data.output",
}
_NUMBERS = (".TotalTokens", ".DurationMs")
# The pieces of Go's reference time, longest first. Times are always UTC.
_LAYOUT = {
    **{"January": "%B", "Monday": "%A", "Z07:00": "Z", "-07:00": "+00:00", "Z0700": "Z"},
    **{"-0700": "+0000", "2006": "%Y", "Jan": "%b", "Mon": "%a", "MST": "UTC", "Z07": "Z"},
    **{"-07": "+00", "002": "%j", "01": "%m", "02": "%d", "_2": "%e", "03": "%I", "04": "%M"},
    **{"05": "%S", "06": "%y", "15": "%H", "PM": "%p", "pm": "%P", "1": "%-m", "2": "%-d"},
    **{"3": "%-I", "4": "%-M", "5": "%-S", "%": "%%"},
}
_STRING = r'"(?:\\.|[^"\\\n])*"|`[^`]*`'
_ACTION = re.compile(rf'\{{\{{(-\s)?(/\*.*?\*/|(?:{_STRING}|[^"`}}])*?)(\s-)?\}}\}}', re.DOTALL)
_TOKEN = re.compile(rf"{_STRING}|[()|]|[^\s()|]+")
_VERB = re.compile(r"%[-+0 #]*[0-9]*(?:\.[0-9]*)?.?", re.DOTALL)
MOST_CHARS = 8 * 1024


class _Value(NamedTuple):
    liquid: str
    # The Go field that it is, if it is a plain one.
    field: str = ""


def translate(source: str) -> str:
    """Raises ValueError."""
    if len(source) > MOST_CHARS:
        raise ValueError(f"is longer than the limit of {MOST_CHARS // 1024} KB")
    parts, at, depth, is_trimming = [], 0, 0, False
    while (start := source.find("{{", at)) >= 0:
        if not (action := _ACTION.match(source, start)):
            raise ValueError(f"the `{{{{` at position {start + 1} is never closed")
        text = source[at:start].lstrip() if is_trimming else source[at:start]
        parts.append(_literal(text.rstrip() if action[1] else text))
        tokens = [] if action[2].startswith("/*") else _TOKEN.findall(action[2])
        depth += {"if": 1, "end": -1}.get(tokens[0], 0) if tokens else 0
        if depth < 0 or (tokens[:1] == ["else"] and not depth):
            raise ValueError(f"`{tokens[0]}` has no `if` before it")
        parts.append(_action(tokens))
        at, is_trimming = action.end(), bool(action[3])
    if depth:
        raise ValueError("an `if` has no `end`")
    return "".join(parts) + _literal(source[at:].lstrip() if is_trimming else source[at:])


def _action(tokens: list[str]) -> str:
    match tokens:
        case []:
            return ""
        case ["if", *condition]:
            return f"{{% if {_condition(condition)} %}}"
        case ["else", "if", *condition]:
            return f"{{% elsif {_condition(condition)} %}}"
        case ["else"]:
            return "{% else %}"
        case ["end"]:
            return "{% endif %}"
        case ["printf", form, *arguments] if "|" not in arguments:
            return _printf(_string(form), _values(arguments))
        case [*first, "|", "printf", form]:
            return _printf(_string(form), _values(first))
    return _output(_one(tokens))


def _condition(tokens: list[str]) -> str:
    match tokens:
        case ["(", *inner, ")"] if "(" not in inner:
            return _condition(inner)
        case ["eq", _, _, *_]:
            first, *others = (_plain(each) for each in _values(tokens[1:]))
            return " or ".join(_equal(first, other) for other in others)
        case ["ne", _, _]:
            first, other = (_plain(each) for each in _values(tokens[1:]))
            return _truth(first) if other in ('""', "0") else f"{first} != {other}"
        case ["not", field]:
            name = _plain(_one([field]))
            return f'{name} == nil or {name} == "" or {name} == 0'
    return _truth(_plain(_one(tokens)))


def _equal(name: str, other: str) -> str:
    # Go has an empty value where an event here has none.
    return f"{name} == {other}" + (f" or {name} == nil" if other in ('""', "0") else "")


def _truth(name: str) -> str:
    return f'{name} and {name} != "" and {name} != 0'


def _plain(value: _Value) -> str:
    if "|" in value.liquid and not value.field and value.liquid[0] not in "\"'":
        raise ValueError("a formatted time cannot be compared in Tocsin's templates")
    return value.liquid


def _one(tokens: list[str]) -> _Value:
    values = _values(tokens)
    if len(values) != 1:
        raise ValueError(f"{quoted(' '.join(tokens))} cannot be translated: expected one value")
    return values[0]


def _values(tokens: list[str]) -> list[_Value]:
    values, rest = [], iter(each for each in tokens if each not in ("(", ")"))
    for token in rest:
        name = token.removeprefix("$") if token.startswith("$.") else token
        name = name.replace(".FiredAt.UTC", ".FiredAt")
        if name == ".FiredAt.Format":
            values.append(_time(_string(next(rest, ""))))
        elif name == ".FiredAt.Unix":
            values.append(_Value('fired_at | date: "%s"'))
        elif name in _FIELDS:
            values.append(_Value(_FIELDS[name], name))
        elif re.fullmatch(r"-?[0-9]{1,18}", name):
            values.append(_Value(name))
        elif name[0] in '"`':
            values.append(_Value(_quoted(_string(name))))
        elif name.startswith("."):
            hint = did_you_mean(name, _FIELDS, f"there are {listed(_FIELDS)}")
            raise ValueError(f"unknown field {quoted(name)}: {hint}")
        else:
            what = next(rest, "|") if name == "|" else name
            raise ValueError(
                f"{quoted(what)} cannot be translated: only fields, `if`, `else`, `eq`, `ne`, "
                "`not`, `printf` and `.FiredAt.Format` can"
            )
    return values


def _time(layout: str) -> _Value:
    pieces = "|".join([r"[.,]0+(?![0-9])", r"[.,]9+(?![0-9])", *map(re.escape, _LAYOUT)])
    # `fired_at` is whole seconds, so `.000` stays as it is and `.999` goes.
    form = re.sub(pieces, lambda it: _LAYOUT.get(it[0], "" if "9" in it[0] else it[0]), layout)
    return _Value(f"fired_at | date: {_quoted(form)}")


def _output(value: _Value, filters: str = "") -> str:
    if value.field == ".FiredAt":
        value = _time("2006-01-02 15:04:05 -0700 MST")
    default = " | default: 0" if value.field in _NUMBERS else ' | default: ""' if filters else ""
    return f"{{{{ {value.liquid}{default}{filters} }}}}"


def _printf(form: str, values: list[_Value]) -> str:
    texts, verbs = _VERB.split(form), _VERB.findall(form)
    if (needed := sum(verb != "%%" for verb in verbs)) != len(values):
        raise ValueError(f"`printf` has {needed} verbs for {len(values)} values")
    parts, rest = [_literal(texts[0])], iter(values)
    for verb, text in zip(verbs, texts[1:], strict=True):
        if verb == "%%":
            parts.append('{{ "%" }}')
        elif verb in ("%s", "%v", "%d", "%q"):
            parts.append(_output(next(rest), ' | append: "" | json' if verb == "%q" else ""))
        elif re.fullmatch(r"%[-+0 ]?[0-9]{0,3}(\.[0-9]{1,2})?[sdfv]", verb):
            parts.append(_output(next(rest), f' | printf: "{verb.replace("v", "s")}"'))
        else:
            raise ValueError(f"the `printf` verb {quoted(verb)} cannot be translated")
        parts.append(_literal(text))
    return "".join(parts)


def _string(token: str) -> str:
    try:
        text = token[1:-1] if token.startswith("`") else json.loads(token, strict=False)
    except (ValueError, RecursionError):
        text = None
    if not isinstance(text, str):
        raise ValueError(f"expected text in quotes, not {quoted(token)}")
    return text


def _quoted(text: str) -> str:
    if ('"' in text and "'" in text) or "}}" in text or "%}" in text:
        raise ValueError(f"{quoted(text)} cannot be translated: write it outside the braces")
    return f"'{text}'" if '"' in text else f'"{text}"'


def _literal(text: str) -> str:
    is_markup = "{%" in text or "{{" in text or text.endswith("{")
    return f"{{% raw %}}{text}{{% endraw %}}" if is_markup else text
