"""What the Go templates of a configuration call in each other."""

from collections.abc import Iterator

from notifier.config.compiled import Compiled
from notifier.config.document import Item, Section
from notifier.config.tables.notifiers import parts_of
from notifier.engine.words import listed, quoted
from notifier.templating.checking import doubts_about_go
from notifier.validation.errors import InputError, Path


def about_templates(item: Item, config: Compiled) -> Iterator[InputError]:
    """These are not refused, since what a template calls may be added after it."""
    yield from _doubts(item, config)
    if item.section is Section.TEMPLATE and item.body.get("language") == "go":
        for other, names in config.named_templates.library.also_defining(item.name).items():
            shown, last = listed(map(quoted, names[:3])), max(other, item.name)
            message = f"`{other}` defines {shown} too, and `{last}` wins: delete the one not meant"
            yield InputError(("body",), message)
    if item.body.get("template") and (parts := item.body.keys() & {"text", "html"}):
        message = f"it has `{min(parts)}` too, and only one of the two is used: remove the other"
        yield InputError(("template",), message)


def failing_calls(notifier: Item, config: Compiled) -> list[InputError]:
    """In its own templates, and in the one that it names."""
    named = config.document.get(Section.TEMPLATE, notifier.body.get("template", ""))
    return [doubt for item in filter(None, [notifier, named]) for doubt in _doubts(item, config)]


def _doubts(item: Item, config: Compiled) -> Iterator[InputError]:
    for path, source in _sources_of(item).items():
        for doubt in doubts_about_go(source, config.named_templates.library):
            yield InputError(path, f"this would fail, and the standard message be sent: {doubt}")


def left_calling(name: str, before: Compiled, after: Compiled) -> list[Item]:
    """Those that a change of that template leaves with a call of what nothing defines."""
    callers = callers_of(before).get(name, [])
    return [it for it in callers if len([*_doubts(it, after)]) > len([*_doubts(it, before)])]


def callers_of(config: Compiled) -> dict[str, list[Item]]:
    """For each template's name, the other templates and notifiers that reach its definitions."""
    library, callers = config.named_templates.library, dict[str, list[Item]]()
    for item in config.document:
        called = {name for it in _sources_of(item).values() for name in library.called_by(it)}
        own = item.name if item.section is Section.TEMPLATE else item.body.get("template")
        for name in called - {own}:
            callers.setdefault(name, []).append(item)
    return callers


def _sources_of(item: Item) -> dict[Path, str]:
    if item.body.get("language") != "go":
        return {}
    if item.section is Section.TEMPLATE:
        return {("body",): item.body["body"]}
    return {("template",): item.body.get("template", ""), **dict(parts_of(item.body))}
