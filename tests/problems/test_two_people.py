"""Two people at the same moment, on a problem that has two open notifications."""

import threading
from concurrent.futures import ThreadPoolExecutor

import pytest
from django.contrib.auth.models import User
from django.db import connection
from django.test import Client

from notifier.models import NotificationRecord
from tests.helpers import send, text_of
from tests.toml import route

TASKS = [f"t{number}" for number in range(15)]


def person(name):
    client = Client()
    client.force_login(User.objects.create_user(name), "django.contrib.auth.backends.ModelBackend")
    return client


@pytest.mark.parametrize(
    ("actions", "state"),
    [(("acknowledge", "resolve"), "resolved"), (("acknowledge", "snooze"), "acknowledged")],
)
def test_both_are_answered_and_it_ends_in_one_state(scene, actions, state):
    scene.configure(route("inapp"))
    for _ in range(2):
        for task in TASKS:
            send(task=task)
        scene.wait("2h")
    ids = list(NotificationRecord.objects.filter(is_latest=True).values_list("id", flat=True))
    together = threading.Barrier(2)

    def press(client, action):
        try:
            for id in ids:
                together.wait(30)
                yield client.post("/inbox/act/", {"action": action, "id": id}).status_code
        finally:
            connection.close()

    with ThreadPoolExecutor(2) as pool:
        statuses = list(pool.map(set, [press(person(each), each) for each in actions]))
    assert statuses == [{302}, {302}]
    assert set(NotificationRecord.objects.values_list("state", flat=True)) == {state}


def test_whoever_takes_problems_from_another_is_told(scene):
    ids = [send(task=task).notification_id for task in "abc"]
    person("ada").post("/inbox/act/", {"action": "acknowledge", "id": ids[0]})
    reply = person("bo").post("/inbox/act/", {"action": "snooze", "id": ids}, follow=True)
    assert "Until now, ada had 1 of them." in text_of(reply)
