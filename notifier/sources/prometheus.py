"""What Prometheus and amtool post to an Alertmanager."""

from datetime import datetime

from notifier.engine.config import Config
from notifier.sources.alerts import Report, batch_of_alerts, read_alert
from notifier.sources.base import Batch, Payload
from notifier.sources.json_body import parse_leniently
from notifier.sources.third_party import Fields
from notifier.validation.errors import Invalid, wrong_type


def read(payload: Payload, config: Config, now: datetime) -> Batch:
    def read_one(alert: Fields) -> Report:
        report = read_alert(alert, config, now, expires=True)
        if report.starts_at and report.ends_at and report.ends_at < report.starts_at:
            raise alert.fault("endsAt", "is before `startsAt`")
        return report._replace(ends_at=report.ends_at or now + config.resolve_timeout)

    if not isinstance(alerts := parse_leniently(payload.body), list):
        raise Invalid.at(message=wrong_type("a list of alerts", alerts))
    return batch_of_alerts(alerts, (), read_one, expire=True)
