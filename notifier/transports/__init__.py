"""A file per destination type. To add one, subclass `Transport` and list it here."""

from notifier.transports.base import Transport
from notifier.transports.email import Email
from notifier.transports.pagerduty import PagerDuty
from notifier.transports.slack import Slack
from notifier.transports.telegram import Telegram
from notifier.transports.webhook import Webhook

TRANSPORTS: dict[str, type[Transport]] = {
    transport.type: transport for transport in (Slack, Telegram, Email, Webhook, PagerDuty)
}
