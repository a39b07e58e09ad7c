"""Kinds that users add to the catalogue."""

import re
from collections.abc import Iterable
from typing import Annotated, Any

from pydantic import AfterValidator

from notifier.config.document import Item, Section
from notifier.engine.kinds import BUILT_IN, Catalogue, Kind, Reach, Role
from notifier.engine.severity import Severity
from notifier.validation import limits
from notifier.validation.errors import validate
from notifier.validation.schema import AnyCase, SeverityName, Table


def _new_name(text: str) -> str:
    name = text.strip()
    if not re.fullmatch(rf"[\w.-]{{1,{limits.KIND_CHARS}}}", name):
        raise ValueError("a kind is letters, digits, `.`, `_` and `-`, such as `deploy.failed`")
    if name in BUILT_IN:
        raise ValueError(f"`{name}` is built in: choose another name")
    return name


def _family(family: str) -> str:
    if not re.fullmatch(r"[\w-]{0,64}", family):
        raise ValueError("a family is one word, such as `deploy`")
    if family in ("alert", "notify"):
        raise ValueError(f"`{family}` is kept for Tocsin's own events: choose another family")
    return family


class KindTable(Table):
    name: Annotated[str, AfterValidator(_new_name)]
    family: Annotated[str, AnyCase, AfterValidator(_family)] = ""
    role: Annotated[Role | None, AnyCase] = None
    severity: SeverityName | None = None
    needs_route: bool | None = None


def read_kind(raw: Any) -> Item:
    table = validate(KindTable, raw)
    is_routine = table.role in (Role.START, Role.PROGRESS, Role.SUCCESS)
    usual = Severity.INFO if is_routine else Severity.ERROR if table.role else Severity.WARNING
    whole = table.dump() | {
        "family": table.family or table.name.partition(".")[0].lower()[:64],
        "severity": table.severity or usual,
        "needs_route": is_routine if table.needs_route is None else table.needs_route,
    }
    return Item(Section.KIND, table.name.lower(), validate(KindTable, whole).dump())


def catalogue(items: Iterable[Item]) -> Catalogue:
    added = [
        Kind(
            body["name"],
            body.get("family", ""),
            Severity(body["severity"]),
            Reach.ROUTED if body["needs_route"] else Reach.DEFAULT,
            Role(body["role"]) if "role" in body else None,
        )
        for body in (item.body for item in items)
    ]
    return Catalogue([*BUILT_IN, *added]) if added else BUILT_IN
