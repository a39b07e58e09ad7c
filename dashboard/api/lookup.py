from typing import TypeVar

from django.db.models import Model

from dashboard.api.errors import Refused

Row = TypeVar("Row", bound=Model)


def row_or_404(model: type[Row], id: int, noun: str) -> Row:
    if row := model._default_manager.filter(pk=id).first():
        return row
    raise Refused(404, f"there is no {noun} with that id")
