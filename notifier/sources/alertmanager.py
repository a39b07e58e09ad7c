"""The webhook of Alertmanager, and of Grafana, which adds to the same body."""

from datetime import datetime, timedelta

from notifier.engine.config import Config
from notifier.sources.alerts import Report, batch_of_reports, check_count, read_alert
from notifier.sources.base import Batch, Payload
from notifier.sources.json_body import read_json
from notifier.sources.third_party import Fields
from notifier.validation.errors import InputError, Invalid

# These repeat an alert only now and then, so it never expires. This is how long after the last
# repeat it is still known, and another repeat is no news.
REMEMBERED = timedelta(days=35)


def read(payload: Payload, config: Config, now: datetime) -> Batch:
    body = Fields(read_json(payload.body), what="a webhook body with `alerts`, an object")
    if body.get("alerts") is None:
        raise body.fault("alerts", "is required: this endpoint takes the standard webhook body")
    check_count(alerts := body.children("alerts"))
    reports, refused = [], list[InputError]()
    for alert in alerts:
        try:
            reports.append(_read(alert, body.text("status"), config, now))
        except Invalid as invalid:
            refused += invalid.errors
    return batch_of_reports(reports, refused, expire=False)


def _read(alert: Fields, group_status: str, config: Config, now: datetime) -> Report:
    report = read_alert(alert, config, now)
    status = (alert.text("status") or group_status or "firing").strip().lower()
    if status not in ("firing", "resolved"):
        raise alert.fault("status", "must be `firing` or `resolved`")
    ended_at = min(report.ends_at or now, now)
    return report._replace(ends_at=ended_at if status == "resolved" else now + REMEMBERED)
