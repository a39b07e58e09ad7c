"""Files of Go definitions. Each becomes a template of its own name."""

from collections.abc import Iterator, Sequence
from fnmatch import fnmatchcase

from notifier.config.document import Document, Section
from notifier.config.importers.alertmanager.finding import TemplateFile
from notifier.config.importers.alertmanager.placeholders import in_template
from notifier.config.importers.drafts import Draft, Reading, fold_path
from notifier.engine.words import quoted
from notifier.validation.errors import InputError, Invalid, Path

TEMPLATES = "Go templates"


def read_template_file(source: str, name: str, text: str) -> Reading:
    if not name:
        advice = "send it as a file, or give it a name as its source"
        raise Invalid.at(message=f"this is a file of Go templates, which needs a name: {advice}")
    reading = Reading(source, TEMPLATES, {})
    add_templates(reading, [TemplateFile(name, text)])
    return reading


def add_templates(reading: Reading, files: Sequence[TemplateFile]) -> None:
    lines = {fold_path((file.name,)): file.line for file in files if file.line}
    reading.lines = {**lines, **reading.lines}
    for file in files:
        path: Path = () if file.name == reading.file and not file.line else (file.name,)
        if message := in_template(file.body):
            reading.refuse(path, message)
        elif file.body.strip():
            raw = {"name": file.name, "language": "go", "body": file.body}
            reading.drafts.append(Draft(Section.TEMPLATE, raw, path, {("body",): path}))


def unmatched_globs(reading: Reading, document: Document) -> Iterator[InputError]:
    """A file of an earlier import counts too."""
    names = [item.name for item in document.section(Section.TEMPLATE)]
    for path, glob in reading.wanted_templates:
        if not any(_fits(name, glob) for name in names):
            advice = "if there are any, import them together with this one"
            yield reading.at(path, f"no file for {quoted(glob)} was given: {advice}")


def note_unnamed(config: Reading, readings: Sequence[Reading]) -> None:
    """Alertmanager would not have read such a file, and it may replace a built-in definition."""
    drafts = (draft for reading in readings for draft in reading.drafts)
    for name in (each.raw["name"] for each in drafts if each.section is Section.TEMPLATE):
        if not any(_fits(name, glob) for _, glob in config.wanted_templates):
            config.note(("templates",), f"no glob fits {quoted(name)}, which is used all the same")


def _fits(name: str, glob: str) -> bool:
    """Only a glob's last part counts, since files come without their folders."""
    return fnmatchcase(name, glob.rpartition("/")[2])
