from typing import Annotated, Any

from pydantic import AfterValidator

from notifier.config.document import Item, Section
from notifier.config.tables.fields import Name
from notifier.templating.checking import check_template
from notifier.templating.dialect import Language
from notifier.validation.errors import validate
from notifier.validation.schema import Table


class TemplateTable(Table):
    name: Name
    language: Language = "liquid"
    body: Annotated[str, AfterValidator(check_template)]


def read_template(raw: Any) -> Item:
    table = validate(TemplateTable, raw)
    return Item(Section.TEMPLATE, table.name, table.dump())
