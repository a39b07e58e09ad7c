"""An alert as Prometheus, Alertmanager and Grafana all write it."""

import json
from collections.abc import Callable
from datetime import UTC, datetime, timedelta
from typing import Any, NamedTuple, Protocol

from notifier.engine import expiry
from notifier.engine.config import Config
from notifier.engine.events import Event
from notifier.engine.state import State
from notifier.sources.base import Batch
from notifier.sources.json_body import tidy
from notifier.sources.third_party import Fields
from notifier.validation.errors import InputError, Invalid, Path

# One commit takes as many as Prometheus sends at once.
PIECE = 256
_PROMPT, _LATEST = timedelta(seconds=1), datetime.max.replace(tzinfo=UTC)
_EXTRAS = ("values", "valueString", "silenceURL", "dashboardURL", "panelURL", "imageURL")
# What Grafana calls the alert, or gives as its reason, when it could not tell if the rule holds.
_UNEVALUATED = {"error": "could not be evaluated", "nodata": "had no data"}


class Report(NamedTuple):
    event: Event
    starts_at: datetime | None
    ends_at: datetime | None
    is_unevaluated: bool
    received_at: datetime

    def end(self, now: datetime) -> datetime:
        """Time that it spent waiting in Tocsin, as for a lost host's locks, does not end it."""
        if self.ends_at is None:
            return now
        waited = now - self.received_at
        is_delayed = waited > _PROMPT and self.ends_at > self.received_at
        return self.ends_at + min(waited, _LATEST - self.ends_at) if is_delayed else self.ends_at


class Closing(Protocol):
    """Has the last word on a request, in the transaction of its last piece."""

    entry_name: str

    def close(self, state: State, batch: Batch, now: datetime) -> None: ...


def read_alert(alert: Fields, config: Config, now: datetime, *, expires: bool) -> Report:
    if not (labels := alert.strings("labels")):
        raise alert.fault("labels", "is required: an alert is known by its labels")
    notes = alert.strings("annotations") if isinstance(alert.get("annotations"), dict) else {}
    starts_at, ends_at = alert.time("startsAt"), alert.time("endsAt", is_needed=expires)
    unevaluated = _as_unevaluated(labels, notes)
    title, message = unevaluated or _wording(labels, notes)
    extras = {key: value for key in _EXTRAS if (value := alert.get(key))}
    try:
        [event] = alert.batch(
            config.kinds,
            now,
            kind="monitor.alert",
            task=labels.get("alertname", ""),
            severity=alert.child("labels").severity(),
            title=title,
            message=message,
            labels=labels,
            data={**extras, "annotations": notes} if notes else extras,
            url=alert.text("generatorURL") or alert.text("panelURL") or alert.text("dashboardURL"),
            key=json.dumps(labels, sort_keys=True, ensure_ascii=False, separators=(",", "=")),
            occurred_at=starts_at,
        ).events
    except Invalid as invalid:
        raise Invalid(error.under(*alert.path) for error in invalid.errors) from None
    event.is_standing = True
    return Report(event, starts_at, ends_at, bool(unevaluated), now)


def _as_unevaluated(labels: dict[str, str], notes: dict[str, str]) -> tuple[str, str] | None:
    """Its summary and description are the rule's own, and would claim what nobody knows."""
    name, reason = labels.get("alertname", ""), notes.get("grafana_state_reason", "")
    is_grafanas = "rulename" in labels or "datasource_uid" in labels or "Error" in notes
    if name.startswith("Datasource") and is_grafanas:
        reason = name.removeprefix("Datasource")
    if (what := _UNEVALUATED.get(reason.partition(",")[0].lower())) is None:
        return None
    runbook = notes.get("runbook_url")
    lines = [notes.get("Error"), runbook and f"Runbook: {runbook}"]
    return f"{labels.get('rulename') or name} {what}", "\n".join(filter(None, lines))


def _wording(labels: dict[str, str], notes: dict[str, str]) -> tuple[str, str]:
    name = labels.get("alertname", "")
    where = f" on {labels['instance']}" if "instance" in labels else ""
    title = notes.get("summary") or notes.get("title") or f"{name or 'An alert'}{where}"
    return title, notes.get("description") or notes.get("message", "")


def batch_of_alerts(
    alerts: list[Any],
    path: Path,
    read: Callable[[Fields], Report],
    *,
    expire: bool,
    closing: Closing | None = None,
) -> Batch:
    """Their senders never send a request again, so one bad alert must not cost the others."""

    def piece(start: int) -> Batch:
        reports, refused, warnings = [], list[InputError](), list[str]()
        for index, raw in enumerate(alerts[start : start + PIECE], start):
            try:
                if raw is not None:
                    reports.append(read(Fields(tidy(raw), (*path, index), "an alert", warnings)))
            except Invalid as invalid:
                refused += invalid.errors
        is_last = start + PIECE >= len(alerts)
        batch = _of_reports(reports, warnings, expire, closing if is_last else None)
        batch.refused = refused
        return batch

    first = piece(0)
    if len(alerts) > PIECE:
        first.rest = map(piece, range(PIECE, len(alerts), PIECE))
    return first


def _of_reports(
    reports: list[Report], warnings: list[str], expire: bool, closing: Closing | None
) -> Batch:
    """Only what changes an alert becomes an event."""

    def derive(state: State, now: datetime) -> Batch:
        batch = Batch(warnings=warnings)
        for report in reports:
            event, starts_at, _, is_unevaluated, _ = report
            ends_at = report.end(now)
            news = expiry.renew(
                state, event, starts_at, ends_at, now, expires=expire, is_unevaluated=is_unevaluated
            )
            if news:
                batch.events.append(news)
            elif ends_at > now:
                batch.repeats.append(event)
        if closing:
            closing.close(state, batch, now)
        return batch

    names = [expiry.entry_name(report.event.key) for report in reports]
    return Batch(derive=derive, state_names=[*names, closing.entry_name] if closing else names)
