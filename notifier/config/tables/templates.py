from typing import Annotated, Any

from pydantic import AfterValidator, ValidationInfo

from notifier.config.document import Item, Section
from notifier.config.tables.fields import Name
from notifier.templating.checking import check_template
from notifier.templating.dialect import Language
from notifier.validation.errors import validate
from notifier.validation.schema import Table


def _body(text: str, info: ValidationInfo) -> str:
    # A language that is at fault is reported by itself.
    return check_template(text, info.data["language"]) if "language" in info.data else text


class TemplateTable(Table):
    name: Name
    language: Language = "liquid"
    body: Annotated[str, AfterValidator(_body)]


def read_template(raw: Any) -> Item:
    table = validate(TemplateTable, raw)
    return Item(Section.TEMPLATE, table.name, table.dump())
