"""What a Go template lacks. It is not refused, since what it calls may be added after it."""

from collections.abc import Iterator

from notifier.config.compiled import Compiled
from notifier.config.document import Item, Section
from notifier.config.tables.notifiers import parts_of
from notifier.templating.checking import doubts_about_go
from notifier.validation.errors import InputError, Path


def about_templates(item: Item, config: Compiled) -> Iterator[InputError]:
    """Of a template or a notifier."""
    if item.body.get("language") != "go":
        return
    if item.section is Section.TEMPLATE:
        sources: dict[Path, str] = {("body",): item.body["body"]}
    else:
        sources = {("template",): item.body.get("template", ""), **dict(parts_of(item.body))}
    for path, source in sources.items():
        for doubt in doubts_about_go(source, config.named_templates.library):
            yield InputError(path, f"the standard message is sent if it gets this far: {doubt}")
