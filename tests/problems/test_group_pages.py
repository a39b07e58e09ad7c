"""A lasting group's message is one delivery, which the pages show for each of its members."""

import pytest

from notifier.models import EventRecord
from tests.helpers import text_of
from tests.toml import branch

GROUP = 'group = { by = ["team"], wait = "1m", interval = "5m" }\nremind = "1h"\n'


@pytest.fixture
def grouped(scene):
    hooks = scene.hook("ops", "send_resolved = true") + scene.pagerduty()

    def start(notify="ops", tasks="ab"):
        scene.configure(hooks + branch("all", notify, more=GROUP))
        for task in tasks:
            scene.send(task, "monitor.alert", labels={"team": "db"})
        return scene

    return start


def messages(scene, task):
    return [text for type, _, text in scene.timeline(task) if type == "message"]


def page_of(admin, task):
    first = EventRecord.objects.filter(task=task).earliest("id")
    return text_of(admin.get(f"/events/{first.id}/"))


def test_each_member_has_the_messages_that_listed_it(grouped, admin):
    scene = grouped(tasks="abb")
    assert "Routed to the bell, `ops` unsent" in page_of(admin, "b")
    scene.wait("1m")
    assert "unsent" not in text_of(admin.get("/events/"))
    assert "Deliveries sent `ops` 2 open in the group `team=db`" in page_of(admin, "b")
    first = EventRecord.objects.filter(task="b").earliest("id")
    assert len(scene.api.get(f"/api/v1/events/{first.id}").json()["deliveries"]) == 1
    scene.act("resolve", "a")
    scene.wait("5m")
    scene.wait("1h")
    together = "its group's message about it and 1 other went to `ops`"
    assert messages(scene, "a") == [together, "its group's message with the resolve went to `ops`"]
    reminder = "its group's message (“Reminder”) went to `ops`"
    assert messages(scene, "b") == [together, together, reminder]
    listed = "1 open and 1 resolved in the group `team=db` b is firing , a is firing (resolved)"
    assert listed in text_of(admin.get("/deliveries/"))


def test_a_failure_shows_for_each_member_until_a_later_message_makes_up_for_it(grouped, admin):
    scene = grouped()
    scene.refuse("ops", 404, "gone")
    scene.wait("1m")
    assert text_of(admin.get("/events/")).count("`ops` failed") == 2
    scene.refuse("ops")
    scene.send("c", "monitor.alert", labels={"team": "db"})
    scene.wait("5m")
    assert "`ops` failed" not in text_of(admin.get("/events/?search=kind:monitor.alert"))
    assert "sent `ops` 3 open" in page_of(admin, "b")
    assert ["did not reach" in each for each in messages(scene, "b")] == [True, False]


def test_an_acknowledgement_is_for_the_whole_group(grouped, admin):
    scene = grouped("pager")
    scene.wait("1m")
    for task in "ab":
        scene.acknowledge(task)
    assert messages(scene, "b")[-1] == "its group's acknowledgement went to `pager`"
    assert "The acknowledgement of the group `team=db`" in text_of(admin.get("/deliveries/"))
