"""A file per inbound format. To add one, write its `read` and list it here."""

from notifier.sources import (
    alertmanager,
    ark,
    lace,
    native,
    pagerduty,
    pilot,
    ping,
    prometheus,
    runwisp,
    slack,
)
from notifier.sources.base import Source

SOURCES: dict[str, Source] = {
    "events": native.read,
    "ping": ping.read,
    "prometheus": prometheus.read,
    "alertmanager": alertmanager.read,
    "grafana": alertmanager.read,
    "slack": slack.read,
    "pagerduty": pagerduty.read,
    "runwisp": runwisp.read,
    "pilot": pilot.read,
    "ark": ark.read,
    "lace": lace.read,
}
