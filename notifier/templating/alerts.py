"""Any event as the alert that Alertmanager's clients, receivers and templates expect."""

from collections.abc import Mapping

from notifier.engine.events import Event

_FNV_OFFSET, _FNV_PRIME = 0xCBF29CE484222325, 0x100000001B3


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
