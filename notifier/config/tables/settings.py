"""Single settings. Each is stored by itself, so that an import touches only those it names."""

from collections.abc import Iterable
from datetime import timedelta
from typing import Any

from notifier.config.document import Item, Section
from notifier.config.tables.fields import Destinations, Scope
from notifier.engine.severity import Severity
from notifier.validation.errors import Invalid, validate
from notifier.validation.schema import Duration, LongerThanZero, SeverityName, Table


class NotifyTable(Table):
    default_notifiers: Destinations = ["inapp"]
    retry_budget: Duration = timedelta(minutes=15)
    coalesce_window: Duration = timedelta(hours=1)
    resolve_timeout: LongerThanZero = timedelta(minutes=5)
    # 0 keeps everything.
    retention: Duration = timedelta(days=30)
    forget_one_offs: bool = False


class AlertsTable(Table):
    enabled: bool = True


class AlertDefaultsTable(Table):
    cooldown: Duration = timedelta(minutes=5)
    default_severity: SeverityName = Severity.WARNING
    suppress_duplicates: bool = True


TABLES: dict[str, type[Table]] = {
    "notify": NotifyTable,
    "alerts": AlertsTable,
    "alerts.defaults": AlertDefaultsTable,
}
DEFAULTS = {
    f"{name}.{key}": value
    for name, table in TABLES.items()
    for key, value in table().model_dump(mode="json").items()
}


def read_setting(name: str, value: Any, scope: Scope) -> Item:
    table, _, key = name.rpartition(".")
    try:
        read = validate(TABLES[table], {key: value}, scope)
    except Invalid as invalid:
        raise Invalid(error.moved(error.path[1:]) for error in invalid.errors) from None
    return Item(Section.SETTING, name, {"value": read.model_dump(mode="json")[key]})


def values(items: Iterable[Item]) -> dict[str, Any]:
    return DEFAULTS | {item.name: item.body["value"] for item in items}
