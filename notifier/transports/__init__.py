"""A file per destination type. To add one, subclass `Transport` and list it here."""

from notifier.transports.apprise import Apprise
from notifier.transports.base import Transport
from notifier.transports.discord import Discord
from notifier.transports.email import Email
from notifier.transports.ntfy import Ntfy
from notifier.transports.pagerduty import PagerDuty
from notifier.transports.pushover import Pushover
from notifier.transports.slack import Slack
from notifier.transports.teams import Teams
from notifier.transports.telegram import Telegram
from notifier.transports.webhook import Webhook

TRANSPORTS: dict[str, type[Transport]] = {
    transport.type: transport
    for transport in (
        *(Slack, Telegram, Email, Webhook, PagerDuty),
        *(Discord, Teams, Pushover, Ntfy, Apprise),
    )
}
