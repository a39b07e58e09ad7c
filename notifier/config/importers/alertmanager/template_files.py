"""Files of Go definitions. Each becomes a template of its own name."""

from collections.abc import Sequence
from fnmatch import fnmatchcase

from notifier.config.document import Section
from notifier.config.importers.alertmanager.finding import TemplateFile
from notifier.config.importers.alertmanager.placeholders import in_template
from notifier.config.importers.drafts import Draft, Reading, fold_path
from notifier.engine.words import quoted
from notifier.validation.errors import Invalid, Path


def read_template_file(source: str, name: str, text: str) -> Reading:
    if not name:
        advice = "send it as a file, or give it a name as its source"
        raise Invalid.at(message=f"this is a file of Go templates, which needs a name: {advice}")
    reading = Reading(source, "Go templates", {})
    add_template(reading, TemplateFile(name, text))
    return reading


def add_template(reading: Reading, file: TemplateFile) -> None:
    path: Path = () if file.name == reading.file and not file.line else (file.name,)
    if file.line:
        reading.lines = {**reading.lines, fold_path(path): file.line}
    if message := in_template(file.body):
        reading.refuse(path, message)
    elif file.body.strip():
        raw = {"name": file.name, "language": "go", "body": file.body}
        reading.drafts.append(Draft(Section.TEMPLATE, raw, path, {("body",): path}))


def warn_of_missing(readings: Sequence[Reading]) -> None:
    """Only a glob's last part counts, since files come without their folders."""
    drafts = (draft for reading in readings for draft in reading.drafts)
    names = [str(it.raw.get("name")) for it in drafts if it.section is Section.TEMPLATE]
    for reading in readings:
        for path, glob in reading.wanted_templates:
            if not any(fnmatchcase(name, glob.rpartition("/")[2]) for name in names):
                advice = "if there are any, import them together with this one"
                reading.warn(path, f"no file for {quoted(glob)} was given: {advice}")
