"""What the Go templates of a configuration call in each other."""

from collections.abc import Iterator

from notifier.config.compiled import Compiled
from notifier.config.document import Item, Section
from notifier.config.tables.notifiers import parts_of
from notifier.templating.checking import doubts_about_go
from notifier.validation.errors import InputError, Path


def about_templates(item: Item, config: Compiled) -> Iterator[InputError]:
    """These are not refused, since what a template calls may be added after it."""
    for path, source in _sources_of(item).items():
        for doubt in doubts_about_go(source, config.named_templates.library):
            yield InputError(path, f"this would fail, and the standard message be sent: {doubt}")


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
