from random import Random

import pytest
from django.contrib.auth.models import User

from dashboard.forms.filters import InboxFilter
from notifier.database import bulk
from notifier.database.backend import is_postgres
from notifier.engine.globs import Glob
from notifier.engine.matchers import parse_matchers
from notifier.inbox import labels, shortlist, trigrams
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


def test_a_worker_keeps_the_index_up(transactional_db, clock):
    def listed(text):
        return {row.task for row in shortlist.holding(NotificationRecord.objects.all(), [text])}

    send(task="apples", labels={"tree": "a"})
    send(task="pears", labels={"tree": "p"})
    assert listed("pear") == {"apples", "pears"}
    work()
    assert listed("pear") == {"pears"}
    send("run.succeeded", task="pears")
    clock.shift(31 * 86_400)
    list(retention.sweep())
    list(shortlist.catch_up())
    assert bulk.run("SELECT count(*) FROM notifier_trigrams") == [(1,)]
    assert (listed("apple"), labels.values_of("tree")) == ({"apples"}, {"a"})


def found(user, **query):
    form = InboxFilter(query, user)
    tasks = set(form.narrow(NotificationRecord.objects.all()).values_list("task", flat=True))
    assert not form.errors
    return tasks


@pytest.mark.parametrize("most_values", [2, 5_000])
def test_a_matcher_finds_the_rows_that_it_accepts(admin, monkeypatch, most_values):
    monkeypatch.setattr(labels, "MOST_VALUES", most_values)
    random = Random(7)
    # No index entry could hold these, even compressed, and they differ only at the end.
    long = "".join(chr(0x20000 + random.randrange(40_000)) for _ in range(900))
    name, values = long[:200], ["a", "A", "ab", "%", "_", "ж", 'q"', ""]
    sent = [{"l": value} for value in values] + [{}, {"L": "a"}]
    sent += [{"big": long + end} for end in "xy"] + [{name + "1": "a", name + "2": "b"}]
    sent += [{name + "1": "b"}]
    for number, each in enumerate(sent):
        send(task=f"t{number}", labels=each)
        if number in (3, len(sent) - 2):  # The last stays out of the index.
            list(shortlist.catch_up())
    texts = [f"l{sign}{value}" for sign in ("=", "!=", "=~", "!~") for value in ("a", "%", "ж")]
    texts += ["l=~a.*", "l!~a.*", "l=~.+", "l=~.*", "l!~.+", "l=~a|", "l=~q.", "l=~z.", "no=~.+"]
    texts += ["big=~.*x", "big!~.*x", f"big={long}y", f"{name}1=a", f"{name}1=~[b]", f"{name}2=~."]
    for text in texts:
        [matcher] = parse_matchers(text)
        accepted = (n for n, it in enumerate(sent) if matcher.accepts(it.get(matcher.name, "")))
        assert found(admin.user, search=text) == {f"t{n}" for n in accepted}, text[-20:]


def test_text_is_found_in_the_index_as_it_is_without(admin, monkeypatch):
    monkeypatch.setattr(trigrams, "MOST_CHARS", 500)
    titles = [
        "Größe",
        "ОШИБКА диска",
        "100%_full",
        "100abfull",
        "a\\b\\c",
        "ΟΔΟΣ",
        "İzmir",
        "磁盘已满",
        "STRASSE",
        "IŞIKLAR",
        "ᲓᲘᲡᲙᲘ",
    ]
    for number, title in enumerate(titles):
        send(task=f"t{number}", title=title)
    send(task="long", title="x" * 600, labels={"note": "needle"})
    words = ["größe", "ошибка", "Диска", "0%_", "%", "_f", "\\b\\", "οδος", "İzm", "盘已", "NEEDLE"]
    words += ["straße", "ışıklar", "დისკი", "straße t8", "ß t0"]
    before = {word: found(admin.user, search=word) for word in words}
    list(shortlist.catch_up())
    assert {word: found(admin.user, search=word) for word in words} == before
    assert all(len(tasks) == 1 for tasks in before.values()), before


@pytest.mark.skipif(not is_postgres(), reason="SQLite's index folds letter case itself")
def test_letters_that_the_database_takes_for_the_same_are_indexed_alike():
    letters = "SELECT chr(n), upper(chr(n)) FROM generate_series(1, 55295) AS n"
    pairs = bulk.run(f"{letters} WHERE chr(n) <> upper(chr(n))")
    assert pairs
    assert [it for it in pairs if trigrams.folded(it[0]) != trigrams.folded(it[1])] == []
