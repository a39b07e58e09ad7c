"""A sender may know only the host that is lost, so its silence waits for that host."""

import pytest
from django.utils import timezone

from notifier.intake import uptime
from notifier.models import InstallationSetting, Token
from tests.helpers import work
from tests.toml import route

REPORTS = ["HostDown"]
SILENCES = ["HostDown", "-HostDown", "job"]


def serve(scene, seconds, *hosts):
    for _ in range(seconds // 5):
        scene.clock.shift(5)
        for name in hosts:
            uptime.pulse(name)
    work()


def heard(scene):
    first, *rest = scene.heard("ops")
    return [first, *sorted(rest)]


@pytest.fixture(autouse=True)
def _two_hosts(scene):
    InstallationSetting.objects.filter(name="hosts").delete()  # The scene's own.
    for name in "ab":
        uptime.pulse(name, is_first=True)
    scene.configure(scene.hook("ops", "send_resolved = true") + route("ops", "*"))
    scene.alert(good_for="30s")
    scene.send("job", "heartbeat", data={"interval": "30s", "grace": 0})


def test_a_silence_is_believed_on_time_while_both_serve(scene):
    serve(scene, 35, "a", "b")
    assert heard(scene) == SILENCES


def test_a_sender_has_its_period_again_once_the_lost_host_is_back(scene):
    serve(scene, 60, "b")
    assert uptime.is_up(timezone.now())
    serve(scene, 30, "a", "b")
    assert heard(scene) == REPORTS
    serve(scene, 10, "a", "b")
    assert heard(scene) == SILENCES


def test_a_host_that_stays_away_is_given_up_after_ten_minutes(scene):
    serve(scene, 600, "b")
    assert heard(scene) == REPORTS
    serve(scene, 40, "b")
    assert heard(scene) == SILENCES
    assert all("Tocsin itself was down" in each["message"] for each in scene.bodies("ops")[1:])


def test_a_new_host_stands_in_for_the_lost_one(scene):
    serve(scene, 60, "b")
    uptime.pulse("c", is_first=True)
    serve(scene, 35, "b", "c")
    assert heard(scene) == SILENCES


def test_a_restart_of_the_other_host_does_not(scene):
    serve(scene, 60, "b")
    uptime.pulse("b", is_first=True)
    serve(scene, 60, "b")
    assert heard(scene) == REPORTS


def test_a_host_that_joins_is_no_break(scene):
    serve(scene, 25, "a", "b")
    uptime.pulse("c", is_first=True)
    serve(scene, 10, "a", "b", "c")
    assert heard(scene) == SILENCES


def test_a_report_that_waited_for_a_lost_hosts_locks_is_no_resolve(scene, monkeypatch):
    find_all = Token.find_all

    def find_late(secrets):
        scene.clock.shift(40)
        return find_all(secrets)

    with monkeypatch.context() as patch:
        patch.setattr(Token, "find_all", find_late)
        scene.alert(good_for="30s")
    serve(scene, 25, "a", "b")
    assert scene.heard("ops") == REPORTS
    serve(scene, 15, "a", "b")
    assert heard(scene) == SILENCES


@pytest.mark.parametrize("name", ["a", "a{}"], ids=["under its name", "under new names"])
def test_a_host_that_keeps_restarting_delays_a_silence_by_twenty_minutes(scene, name):
    def flap(times):
        for _ in range(times):
            serve(scene, 25, "b")
            uptime.pulse(name.format(timezone.now()), is_first=True)

    flap(48)
    assert heard(scene) == REPORTS
    flap(2)
    assert heard(scene) == SILENCES


def test_time_in_which_no_host_served_is_no_part_of_those(scene):
    scene.clock.shift(3600)
    work()
    uptime.pulse("b", is_first=True)
    serve(scene, 25, "b")
    assert heard(scene) == REPORTS
