"""Any event as the alert that Alertmanager's clients, receivers and templates expect."""

import re
from collections.abc import Callable, Iterable, Mapping, Sequence
from datetime import datetime
from typing import NamedTuple, TypeVar

from notifier.engine.events import Event, Status

T = TypeVar("T")

_FNV_OFFSET, _FNV_PRIME = 0xCBF29CE484222325, 0x100000001B3
_SORTED_BY = ("job", "instance")


class Alert(NamedTuple):
    status: str
    labels: Mapping[str, str]
    annotations: Mapping[str, str]
    starts_at: datetime
    # None while it fires.
    ends_at: datetime | None
    generator_url: str
    fingerprint: str


class AlertGroup(NamedTuple):
    """What one message is about."""

    # With the signs of a regex escaped, so that it can be used as a filter.
    receiver: str
    key: str
    labels: Mapping[str, str]
    alerts: Sequence[Alert]
    external_url: str

    @property
    def status(self) -> str:
        is_firing = any(alert.ends_at is None for alert in self.alerts)
        return (Status.FIRING if is_firing else Status.RESOLVED).value

    @property
    def common_labels(self) -> dict[str, str]:
        return _common([alert.labels for alert in self.alerts])

    @property
    def common_annotations(self) -> dict[str, str]:
        return _common([alert.annotations for alert in self.alerts])


def alert_of(event: Event, kind: str = "", began_at: datetime | None = None) -> Alert:
    return Alert(
        status=event.status.value,
        labels=labels_of(event, kind),
        annotations=annotations_of(event, kind),
        starts_at=began_at or event.occurred_at,
        ends_at=event.occurred_at if event.status is Status.RESOLVED else None,
        generator_url=event.url,
        fingerprint=fingerprint_of(event, kind),
    )


def group_of(alerts: Iterable[Alert], receiver: str, external_url: str) -> AlertGroup:
    """Of two about one problem, the later counts. The key is one for just these problems."""
    latest = {alert.fingerprint: alert for alert in alerts}
    name = _common([alert.labels for alert in latest.values()]).get("alertname")
    whole = min(latest) if len(latest) == 1 else label_fingerprint(dict.fromkeys(latest, ""))
    return AlertGroup(
        receiver=re.sub(r"[\\.+*?()|\[\]{}^$]", r"\\\g<0>", receiver),
        key=f'{{}}:{{fingerprint="{whole}"}}',
        labels={"alertname": name} if name else {},
        alerts=in_order(list(latest.values()), lambda alert: alert.labels),
        external_url=external_url,
    )


def in_order(alerts: list[T], labels_in: Callable[[T], Mapping[str, str]]) -> list[T]:
    """As Alertmanager lists a group's alerts: by `job` and `instance`, then by all their labels."""
    order = label_order(map(labels_in, alerts))

    def place(alert: T) -> tuple[object, ...]:
        labels = labels_in(alert)
        return [(name not in labels, labels.get(name, "")) for name in _SORTED_BY], order(labels)

    return sorted(alerts, key=place)


def label_order(
    label_sets: Iterable[Mapping[str, str]],
) -> Callable[[Mapping[str, str]], tuple[object, ...]]:
    """The fewest labels first, then name by name, where a label that is missing is least."""
    names = sorted({name for labels in label_sets for name in labels})
    ranks = {name: -rank for rank, name in enumerate(names)}
    return lambda labels: (len(labels), [(ranks[name], labels[name]) for name in sorted(labels)])


def _common(tables: list[Mapping[str, str]]) -> dict[str, str]:
    pairs = tables[0].items() if tables else ()
    return {name: value for name, value in pairs if all(it.get(name) == value for it in tables)}


def labels_of(event: Event, kind: str = "") -> dict[str, str]:
    """In a resolve, `kind` is that of the problem that it ends."""
    # An alert's labels past the limit are kept in its data.
    more = _texts(event.data.get("labels")) if _is_alert(event, kind) else {}
    labels = {name: value for name, value in {**more, **event.labels}.items() if value}
    if _is_alert(event, kind):
        return labels
    kind = kind or event.kind
    own = {"alertname": event.task or kind, "kind": kind, "severity": event.severity.value}
    return own | labels


def annotations_of(event: Event, kind: str = "") -> dict[str, str]:
    given = _texts(event.data.get("annotations"))
    if _is_alert(event, kind):
        return given
    return _texts({"summary": event.title, "description": event.message}) | given


def fingerprint_of(event: Event, kind: str = "") -> str:
    """What is not an alert is known by its key, since its labels can change while it is open."""
    is_alert = _is_alert(event, kind)
    return label_fingerprint(labels_of(event, kind) if is_alert else {"key": event.key})


def label_fingerprint(labels: Mapping[str, str]) -> str:
    """FNV-1a, as Prometheus has it."""
    pairs = sorted(labels.items())
    state = _FNV_OFFSET
    for byte in b"".join(text.encode(errors="replace") + b"\xff" for it in pairs for text in it):
        state = (state ^ byte) * _FNV_PRIME & 0xFFFF_FFFF_FFFF_FFFF
    return f"{state:016x}"


def _is_alert(event: Event, kind: str) -> bool:
    """Whether it came as a label set, from Prometheus or the like."""
    is_label_set = "alertname" in event.labels or event.key.startswith('{"')
    return is_label_set and (kind or event.kind) == "monitor.alert"


def _texts(table: object) -> dict[str, str]:
    pairs = table.items() if isinstance(table, Mapping) else ()
    return {name: value for name, value in pairs if value and isinstance(value, str)}
