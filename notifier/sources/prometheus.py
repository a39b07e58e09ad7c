"""What Prometheus and amtool post to an Alertmanager."""

from datetime import datetime, timedelta

from notifier.engine.config import Config
from notifier.sources.alerts import batch_of_reports, check_count, read_alert
from notifier.sources.base import Batch, Payload
from notifier.sources.json_body import read_json
from notifier.sources.third_party import Fields
from notifier.validation.errors import InputError, Invalid, wrong_type

# For an alert that does not say when it ends.
RESOLVE_TIMEOUT = timedelta(minutes=5)


def read(payload: Payload, config: Config, now: datetime) -> Batch:
    """Prometheus never sends a batch again, so one bad alert must not cost the others."""
    if not isinstance(alerts := read_json(payload.body), list):
        raise Invalid.at(message=wrong_type("a list of alerts", alerts))
    check_count(alerts)
    reports, refused = [], list[InputError]()
    for index, raw in enumerate(alerts):
        try:
            report = read_alert(alert := Fields(raw, (index,), "an alert"), config, now)
            if report.starts_at and report.ends_at and report.ends_at < report.starts_at:
                raise alert.fault("endsAt", "is before `startsAt`")
            reports.append(report._replace(ends_at=report.ends_at or now + RESOLVE_TIMEOUT))
        except Invalid as invalid:
            refused += invalid.errors
    return batch_of_reports(reports, refused, expire=True)
