from datetime import timedelta

import pytest

from notifier.models import EventRecord
from notifier.operations import retention
from tests.bench import steady
from tests.bench.growth import grown

pytestmark = pytest.mark.django_db(transaction=True)


def test_no_table_grows_under_a_steady_load(clock, monkeypatch, settings, caplog):
    for name in ("COUNTERS_KEPT", "MESSAGE_COUNTERS_KEPT"):
        monkeypatch.setattr(retention, name, timedelta(days=1))
    settings.SESSION_COOKIE_AGE = 86_400
    load = steady.Steady(clock, retention=1, rounds=1, width=1)
    load.run_until(4)
    before = steady.rows()
    load.run_until(5)
    after = steady.rows()
    assert grown(before, after) == {}
    used = ("action", "attempt", "labels", "member", "memo", "mention", "seen", "silence")
    assert all(after[f"notifier_{name}"] for name in used)
    assert EventRecord.objects.filter(rule="twice").exists()
    assert after["axes_accesslog"]
    assert not [each for each in caplog.records if each.exc_info]
