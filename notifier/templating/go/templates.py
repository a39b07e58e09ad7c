"""Go templates, each parsed once, with the definitions that they share."""

from collections import ChainMap
from collections.abc import Callable, Iterator, Mapping
from functools import cached_property, lru_cache
from itertools import islice
from pathlib import Path

from notifier.templating.go import parser
from notifier.templating.go.data import ARK_FIELDS, Data
from notifier.templating.go.evaluator import (
    BUILT_IN,
    CALL_DEPTH,
    FUNCTION_NAMES,
    Definition,
    evaluate,
)
from notifier.templating.go.html_page import HtmlPage
from notifier.templating.go.nodes import (
    Body,
    Call,
    Constant,
    Control,
    FunctionName,
    Parsed,
    Pipeline,
    is_blank,
)
from notifier.templating.go.pages import TextPage
from notifier.templating.go.printing import VERB
from notifier.templating.go.run import Run
from notifier.templating.rendering import checked_output, looks_like_json
from notifier.templating.sandbox import TemplateFault

# One source may be a whole file of definitions, with the HTML of mails in it.
SOURCE_CHARS = 256 * 1024
_SKETCHED_NODES = 2_000
_BUILT_IN_SOURCE = Path(__file__).with_name("built_in.tmpl").read_text(encoding="utf-8")
_ALERT_FIELDS = {
    *("Receiver", "Status", "Alerts", "Labels", "Annotations", "ExternalURL"),
    *("GroupLabels", "CommonLabels", "CommonAnnotations"),
}


@lru_cache(maxsize=1024)
def parse(source: str) -> Parsed:
    """Raises `TemplateFault`."""
    if len(source) > SOURCE_CHARS:
        raise TemplateFault(f"it is longer than the limit of {SOURCE_CHARS // 1024} KB")
    return parser.parse(source, FUNCTION_NAMES)


def is_for_one_event(source: str) -> bool:
    """Whether it reads Ark's fields, which are those of one event, and none of Alertmanager's."""
    fields = parse(source).fields
    return not fields.isdisjoint(ARK_FIELDS) and fields.isdisjoint(_ALERT_FIELDS)


class Library:
    """The built-in definitions, and over them those of the templates that have names."""

    def __init__(self, sources: Mapping[str, str] | None = None) -> None:
        self.sources = sources or {}

    @cached_property
    def _shared(self) -> dict[str, Definition]:
        shared: dict[str, Definition] = {}
        _add(shared, parse(_BUILT_IN_SOURCE).definitions, BUILT_IN)
        for name, source in sorted(self.sources.items()):
            try:
                parsed = parse(source)
            except TemplateFault:  # Only what calls it need fail.
                continue
            _add(shared, {name: parsed.body, **parsed.definitions}, name)
        return shared

    def definitions_for(self, source: str) -> Mapping[str, Definition]:
        definitions = ChainMap({}, self._shared)
        _add(definitions, parse(source).definitions, None)
        return definitions

    def called_by(self, source: str) -> set[str]:
        """The names of the templates whose definitions it reaches."""
        try:
            definitions, bodies = self.definitions_for(source), [parse(source).body]
        except TemplateFault:
            return set()
        reached: dict[str, Definition] = {}
        while bodies:
            for node in bodies.pop():
                if isinstance(node, Control):
                    bodies += [node.body, node.otherwise]
                elif isinstance(node, Call) and node.name not in reached:
                    reached[node.name] = definitions.get(node.name, Definition(()))
                    bodies.append(reached[node.name].body)
        return {each.origin for each in reached.values() if each.origin}

    def also_defining(self, name: str) -> dict[str, list[str]]:
        """By each other template, the definitions that it shares with the one of that name."""
        defined = {each: _defined_in(source) for each, source in self.sources.items()}
        own = defined.pop(name, set())
        return {each: sorted(own & names) for each, names in defined.items() if own & names}

    def is_json(self, source: str) -> bool:
        sketch = _sketch(parse(source).body, self.definitions_for(source), CALL_DEPTH)
        # Only how it starts and ends matters.
        ends = (part[:200] + part[-200:] if len(part) > 400 else part for part in sketch)
        return looks_like_json("".join(islice(ends, _SKETCHED_NODES)))

    def render(
        self,
        source: str,
        data: Data,
        escape: Callable[[str], str] = str,
        *,
        is_json: bool = False,
        is_html: bool = False,
    ) -> str:
        """Raises `TemplateFault`. `escape` is for the values; the author's own markup stays."""
        run = Run(data.now, len(data.alerts), is_json=is_json)
        page = HtmlPage(run) if is_html else TextPage(run, escape)
        evaluate(parse(source).body, data, self.definitions_for(source), run, page)
        return checked_output(page.getvalue(), is_json=is_json)


def _defined_in(source: str) -> set[str]:
    try:
        return {name for name, body in parse(source).definitions.items() if not is_blank(body)}
    except TemplateFault:
        return set()


def _add(
    definitions: dict[str, Definition] | ChainMap[str, Definition],
    bodies: Mapping[str, Body],
    origin: str | None,
) -> None:
    for name, body in bodies.items():
        # As in Go, a blank definition replaces nothing.
        if name not in definitions or not is_blank(body):
            definitions[name] = Definition(body, origin)


def _sketch(body: Body, definitions: Mapping[str, Definition], depth: int) -> Iterator[str]:
    """The author's text, with every branch taken once and a 0 for each value."""
    for node in body if depth else ():
        if isinstance(node, str):
            yield node
        elif isinstance(node, Pipeline) and not node.slots:
            yield _sketch_of_action(node)
        else:
            yield ""  # So that it counts.
        if isinstance(node, Control):
            yield from _sketch(node.body + node.otherwise, definitions, depth - 1)
        elif isinstance(node, Call) and node.name in definitions:
            yield from _sketch(definitions[node.name].body, definitions, depth - 1)


def _sketch_of_action(pipeline: Pipeline) -> str:
    last = pipeline.commands[-1]
    match last.head, last.arguments:
        case FunctionName("printf"), [Constant(str(form)), *_]:
            return VERB.sub("0", form[:400])
    return "0"
