from random import Random

import pytest
from django.contrib.auth.models import User

from dashboard.forms.filters import InboxFilter
from notifier.database import bulk
from notifier.database.backend import is_postgres
from notifier.engine.globs import Glob
from notifier.inbox import shortlist
from notifier.inbox.search import known_tasks, with_label, with_task
from notifier.intake import triage
from notifier.intake.accept import accept_own
from notifier.models import EventRecord, NotificationRecord
from notifier.operations import retention
from tests.helpers import event, send, work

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


@pytest.mark.parametrize("longest", [3, 3_000])
def test_the_index_changes_no_filters_result(admin, monkeypatch, longest):
    monkeypatch.setattr(shortlist, "LONGEST", longest)
    random, user = Random(5), User.objects.get()

    def word(length=4):
        return "".join(random.choices('aAж"', k=length))

    def send_some():
        for _ in range(40):
            kind = random.choice(["run.failed", "TeamFailed", "odd.kind"])
            send(kind, key=word(2), task=word(), title=word(6), labels={"l": word(2)})

    def check():
        for name, value in [
            *(("q", f"{word(3)} {word(1)}") for _ in range(10)),
            *(("task", f"*{word(3)}") for _ in range(10)),
            *(("label", f"l={word(2)}") for _ in range(10)),
            *(("kind", each) for each in ("team.*", "odd.*", "run.failed")),
            *(("severity", "error"), ("state", "open"), ("unread", "on")),
        ]:
            found = set(InboxFilter({name: value}, user).narrow(NotificationRecord.objects.all()))
            with monkeypatch.context() as plain:
                plain.setattr(shortlist, "LONGEST", -1)
                scanned = InboxFilter({name: value}, user).narrow(NotificationRecord.objects.all())
            assert found == set(scanned), (name, value)
            seen.update([name] if found else [])

    seen = set()
    for _ in range(2):  # The second time, repeats rewrite rows that are in the index.
        send_some()
        check()
        list(shortlist.catch_up())
        triage.mark_read(NotificationRecord.objects.exclude(key__startswith="a"), user)
        check()
    assert len(seen) == 7


@pytest.mark.skipif(is_postgres(), reason="only SQLite has the index")
def test_a_worker_keeps_the_index_up(transactional_db, clock):
    def listed(text):
        return [row.task for row in shortlist.holding(NotificationRecord.objects.all(), [text])]

    send(task="apples")
    send(task="pears")
    assert listed("pear") == ["apples", "pears"]
    work()
    assert listed("pear") == ["pears"]
    send("run.succeeded", task="pears")
    clock.shift(31 * 86_400)
    list(retention.sweep())
    list(shortlist.catch_up())
    assert bulk.run("SELECT substr(text, 1, 6) FROM notifier_trigrams") == [("apples",)]
