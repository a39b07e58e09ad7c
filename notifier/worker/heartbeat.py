"""Fetches `TOCSIN_HEARTBEAT_URL` while all is well, so that something outside knows when not."""

import asyncio
import logging
from datetime import datetime, timedelta

from django.conf import settings
from django.db import transaction

from notifier.database.backend import lock
from notifier.delivery.sender import ATTEMPT_SECONDS
from notifier.intake import timers, uptime
from notifier.models import InstallationSetting
from notifier.transports.network import Network
from notifier.transports.results import SendError

log = logging.getLogger(__name__)

EVERY = timedelta(minutes=1)
# Longer than a delivery that was set aside waits, so that one which keeps raising keeps it quiet.
QUIET_AFTER_A_FAULT = timedelta(minutes=6)


def claim(now: datetime, queue_fault_at: datetime | None) -> bool:
    """Whether this worker is to fetch it now. Call once a cycle of the queue has worked."""
    if not settings.TOCSIN_HEARTBEAT_URL or not _is_due(now):
        return False
    if queue_fault_at and abs(now - queue_fault_at) < QUIET_AFTER_A_FAULT:
        return False
    if not uptime.is_up(now) or timers.late_since(now):
        return False
    with transaction.atomic():
        lock("heartbeat")
        if is_ours := _is_due(now):
            InstallationSetting.write(InstallationSetting.HEARTBEAT, now.isoformat())
    return is_ours


async def fetch(network: Network) -> None:
    """The address is a secret, and the answer may repeat it, so neither is logged."""
    try:
        async with asyncio.timeout(ATTEMPT_SECONDS):
            reply = await network.request(settings.TOCSIN_HEARTBEAT_URL, b"", method="GET")
        cause = "" if 200 <= reply.status < 300 else f"HTTP {reply.status}"
    except SendError as error:
        cause = str(error)
    except Exception as error:
        cause = type(error).__name__
    if cause:
        log.warning("TOCSIN_HEARTBEAT_URL could not be fetched: %s", cause)


def _is_due(now: datetime) -> bool:
    last = InstallationSetting.read(InstallationSetting.HEARTBEAT)
    return not last or abs(now - datetime.fromisoformat(last)) >= EVERY
