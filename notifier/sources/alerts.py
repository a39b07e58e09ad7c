"""An alert as Prometheus, Alertmanager and Grafana all write it."""

import json
from datetime import datetime
from typing import Any, NamedTuple

from notifier.engine import expiry
from notifier.engine.config import Config
from notifier.engine.events import Event
from notifier.engine.state import State
from notifier.sources.base import Batch
from notifier.sources.third_party import Fields, batch_of, severity_of
from notifier.validation import limits
from notifier.validation.errors import InputError, Invalid, TooLarge

_EXTRAS = ("values", "valueString", "silenceURL", "dashboardURL", "panelURL", "imageURL")


class Report(NamedTuple):
    event: Event
    starts_at: datetime | None
    ends_at: datetime | None


def check_count(alerts: list[Any]) -> None:
    if len(alerts) > limits.BATCH_EVENTS:
        limit = f"the limit of {limits.BATCH_EVENTS} in one request"
        raise TooLarge.at(message=f"{len(alerts)} alerts are more than {limit}")


def read_alert(alert: Fields, config: Config, now: datetime) -> Report:
    if not (labels := alert.strings("labels")):
        raise alert.fault("labels", "is required: an alert is known by its labels")
    notes, name = alert.strings("annotations"), labels.get("alertname", "")
    starts_at, ends_at = alert.time("startsAt"), alert.time("endsAt")
    where = f" on {labels['instance']}" if "instance" in labels else ""
    extras = {key: value for key in _EXTRAS if (value := alert.get(key))}
    try:
        [event] = batch_of(
            config.kinds,
            now,
            kind="monitor.alert",
            task=name,
            severity=severity_of(labels.get("severity", "")),
            title=notes.get("summary") or notes.get("title") or f"{name or 'An alert'}{where}",
            message=notes.get("description") or notes.get("message"),
            labels=labels,
            data={**extras, "annotations": notes} if notes else extras,
            url=alert.text("generatorURL") or alert.text("panelURL") or alert.text("dashboardURL"),
            key=json.dumps(labels, sort_keys=True, ensure_ascii=False, separators=(",", "=")),
            occurred_at=starts_at,
        ).events
    except Invalid as invalid:
        raise Invalid(error.under(*alert.path) for error in invalid.errors) from None
    event.is_standing = True
    return Report(event, starts_at, ends_at)


def batch_of_reports(reports: list[Report], refused: list[InputError], *, expire: bool) -> Batch:
    """Only what changes an alert becomes an event."""

    def derive(state: State, now: datetime) -> Batch:
        batch = Batch()
        for event, starts_at, given_end in reports:
            ends_at = given_end or now
            if news := expiry.renew(state, event, starts_at, ends_at, now, expires=expire):
                batch.events.append(news)
            elif ends_at > now:
                batch.repeats.append(event)
        return batch

    names = [expiry.entry_name(report.event.key) for report in reports]
    return Batch(derive=derive, state_names=names, refused=refused)
