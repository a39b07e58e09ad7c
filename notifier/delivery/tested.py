"""How the last test of each notifier went.

A result is kept under a fingerprint of the settings that were tested. So a test of a draft counts
once that is saved, a rename keeps it, and a new address or secret starts with none.
"""

import json
from datetime import datetime, timedelta
from typing import NamedTuple

from django.utils.crypto import salted_hmac

from notifier.config import store
from notifier.config.document import Item
from notifier.config.sealing import unseal
from notifier.config.tables.notifiers import own_settings
from notifier.engine.events import fingerprint
from notifier.models import InstallationSetting

_PREFIX = "test of "
# For settings that no notifier has: those of a draft, or of an earlier version.
UNSAVED_KEPT = timedelta(days=1)


class Outcome(NamedTuple):
    """Of a test or a delivery."""

    at: datetime
    target: str
    # Empty if it arrived.
    error: str
    is_test: bool


def settings_fingerprint(item: Item) -> str:
    """Keyed, so that whoever reads the database cannot try guesses at a secret against it."""
    settings = item.body["type"], own_settings(item.body), unseal(item.sealed)
    text = json.dumps(settings, sort_keys=True)
    return salted_hmac("tocsin.tested", text, algorithm="sha256").hexdigest()[:32]


def record_test(item: Item, target: str, at: datetime, error: str) -> None:
    name = f"{_PREFIX}{settings_fingerprint(item)} {fingerprint(target)}"
    InstallationSetting.write(name, json.dumps([at.isoformat(), target, error]))
    saved = {settings_fingerprint(each.item) for each in store.current().notifiers.values()}
    for settings, tests in last_tests().items():
        if settings not in saved and all(at - each.at > UNSAVED_KEPT for each in tests):
            InstallationSetting.objects.filter(name__startswith=_PREFIX + settings).delete()


def last_tests() -> dict[str, list[Outcome]]:
    """By the fingerprint of the settings, one for each target that was tried."""
    found: dict[str, list[Outcome]] = {}
    rows = InstallationSetting.objects.filter(name__startswith=_PREFIX)
    for name, value in rows.values_list("name", "value"):
        at, target, error = json.loads(value)
        settings = name.removeprefix(_PREFIX).partition(" ")[0]
        outcome = Outcome(datetime.fromisoformat(at), target, error, is_test=True)
        found.setdefault(settings, []).append(outcome)
    return found
