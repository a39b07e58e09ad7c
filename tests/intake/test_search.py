from random import Random

import pytest

from notifier.engine.globs import Glob
from notifier.intake.accept import accept_own
from notifier.models import EventRecord
from notifier.search import known_tasks, with_label, with_task
from tests.helpers import event, send

pytestmark = pytest.mark.django_db


def test_the_database_finds_the_tasks_that_the_glob_matches():
    random = Random(3)
    tasks = {"".join(random.choices("aAb/%_*[ж\\", k=random.randint(1, 3))) for _ in range(400)}
    accept_own([event("run.stopped", task=task) for task in tasks])
    assert set(known_tasks()) == tasks
    pieces = [*"aAb/%_ж**?", "\\*", "\\[", "\\\\", "[ab]", "[^a]"]
    for _ in range(300):
        glob = Glob("".join(random.choices(pieces, k=random.randint(1, 3))))
        found = with_task(EventRecord.objects.all(), glob).values_list("task", flat=True)
        assert set(found) == set(filter(glob.matches, tasks)), glob


def test_a_label_is_found_by_its_whole_name_and_value():
    wanted = send(labels={"a": "1", "env": 'pr"ö d'})
    send(labels={"xenv": 'pr"ö d', "env": 'pr"ö d2', "note": ', "env": "pr\\"ö d"'})
    assert list(with_label(EventRecord.objects.all(), "env", 'pr"ö d')) == [wanted]
