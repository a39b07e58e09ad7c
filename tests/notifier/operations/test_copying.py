"""Copies of the tests' own database. With DATABASE_URL, they go from one kind to the other."""

import sqlite3
from contextlib import ExitStack, closing, contextmanager
from datetime import UTC, datetime, timedelta
from itertools import count
from pathlib import Path
from unittest import mock

import pytest
from django.apps import apps
from django.core.exceptions import ImproperlyConfigured
from django.core.management import CommandError, call_command
from django.db import connection, connections
from django.db.migrations.recorder import MigrationRecorder
from django.db.models import JSONField, Value
from django.db.utils import ConnectionHandler
from django.utils import timezone

from dashboard import environment
from notifier.database import backend
from notifier.database.sizes import PIECE_BYTES
from notifier.inbox import counts, search, shortlist
from notifier.intake import uptime
from notifier.models import (
    Action,
    EventRecord,
    InstallationSetting,
    Lane,
    NotificationRecord,
    WorkerBeat,
)
from notifier.operations import installation
from notifier.operations.copying import run, stopped
from notifier.operations.copying.ends import CopyError
from notifier.operations.copying.schema import Column
from notifier.operations.copying.sqlite import SqliteSource
from tests.databases import CLUSTER, HAS_POSTGRES, empty_database, on_cluster
from tests.helpers import send
from tests.pooler import PROGRAM, Pooler

KIND = "postgres" if HAS_POSTGRES else "sqlite"
MODELS = [MigrationRecorder.Migration, *apps.get_models(include_auto_created=True)]
_numbers = count(1)
AWKWARD = {
    "BigIntegerField": lambda: 2**63 - next(_numbers),
    "BooleanField": lambda: True,
    "CharField": lambda: f"é{next(_numbers)}",
    "DateTimeField": lambda: datetime(2001, 2, 3, 4, 5, 0, next(_numbers) % 2 * 70, UTC),
    "DurationField": lambda: timedelta(days=400, microseconds=1),
    "FloatField": lambda: 0.1 + 0.2,
    "GenericIPAddressField": lambda: "2001:db8::1",
    "IntegerField": lambda: -(2**31),
    "JSONField": lambda: {"long name": [10**30, 0.1, 5e-324, None], "b": 'é\t"\\u0000", 🔔'},
    "PositiveIntegerField": lambda: 2**31 - 1,
    "SmallIntegerField": lambda: 1,
    "TextField": lambda: f"\\N\t\r\n\\.\n%s'🔔 {next(_numbers)}",
}


class Steps:
    """Shows no progress, and does what a test wants done as a stage begins."""

    def __init__(self, **before):
        self._before, self.say = before, print

    @contextmanager
    def stage(self, name, total):
        self._before.get(name, lambda: None)()
        steps = []
        yield steps.append
        assert sum(steps) == total


@pytest.fixture
def new(transactional_db, tmp_path):
    """Gives the settings of an empty database."""

    def new(kind=KIND):
        url = stack.enter_context(empty_database(kind, tmp_path))
        return environment.database_at(url, "the URL")

    with ExitStack() as stack:
        yield new


def copy(target, source=None, **before):
    return run.copy_database(source or connection.settings_dict, target, Steps(**before))


def refusal(target, source=None, **before):
    with pytest.raises(CopyError) as raised:
        copy(target, source, **before)
    return str(raised.value)


@contextmanager
def using(database):
    options = {name: it for name, it in database["OPTIONS"].items() if name != "pool"}
    handler = ConnectionHandler({"default": database | {"OPTIONS": options}})
    with closing(handler["default"]), run._as_default(mock.Mock(database=handler["default"])):
        yield


def sql(statement):
    with connection.cursor() as cursor:
        cursor.execute(statement)
        return cursor.fetchall() if cursor.description else []


def add_row(model):
    """Fails for a type of field that is new, which must then be shown to be copied."""
    values = {}
    for field in model._meta.concrete_fields:
        if field.is_relation:
            values[field.name] = add_row(field.related_model)
        elif not field.get_internal_type().endswith("AutoField"):
            values[field.name] = AWKWARD[field.get_internal_type()]()
    return model.objects.create(**values)


def contents():
    found = {it._meta.db_table: list(it.objects.order_by("pk").values()) for it in MODELS}
    return found | {"SQL NULL": Action.objects.filter(before__isnull=True).count()}


def structure():
    if not backend.is_postgres():
        return set(sql("SELECT type, name, tbl_name FROM sqlite_master"))
    indexes = "SELECT indexdef FROM pg_indexes WHERE schemaname = current_schema"
    constraints = """
        SELECT conname, pg_get_constraintdef(oid) FROM pg_constraint
        WHERE connamespace = current_schema::regnamespace
    """
    return {*sql(indexes), *sql(constraints)}


def add_action(**fields):
    return Action.objects.create(at=timezone.now(), **fields)


@pytest.mark.usefixtures("_remove_added_permissions")
def test_everything_arrives_as_it_was_in_each_direction(new):
    send(task="needle", labels={"zone": "é 1", "a": "b"})
    for model in MODELS:
        if model._meta.app_label not in ("migrations", "contenttypes"):
            add_row(model)
    add_action(before=None)
    add_action(before=Value(None, JSONField()))
    deleted = add_action().id
    Action.objects.filter(id=deleted).delete()
    expected, totals, own_structure = contents(), counts.totals(), structure()
    assert all(expected.values())

    source = connection.settings_dict
    for kind in ["sqlite", "postgres"] if HAS_POSTGRES else ["sqlite"]:
        copied = copy(target := new(kind), source)
        assert copied.counts.keys() == {model._meta.db_table for model in MODELS}
        assert (copied.left_out, copied.is_of_earlier_release) == ([], False)
        with using(source := target):
            assert contents() == expected
            assert counts.totals() == totals
            assert kind != KIND or structure() == own_structure
            rows = NotificationRecord.objects.all()
            assert search.with_label(rows, "zone", "é 1").get().task == "needle"
            # Times are compared as text on SQLite.
            for action in Action.objects.all():
                assert Action.objects.filter(id=action.id, at=action.at).exists()
            if kind == "sqlite":
                assert sql("SELECT * FROM notifier_unindexed") == []
                assert shortlist.holding(rows, ["needle"]).get().task == "needle"
                assert Path(target["NAME"]).stat().st_mode & 0o777 == 0o600
            else:
                assert sql("SELECT 1 FROM pg_stats WHERE tablename = 'notifier_event'")
    with using(source):
        assert add_action().id == deleted + 1
    assert "that was finished earlier" in refusal(source)


@pytest.fixture
def _remove_added_permissions(transactional_db):
    """These two tables are not emptied between tests."""
    kept = list(apps.get_model("contenttypes.ContentType").objects.values_list("id", flat=True))
    yield
    apps.get_model("contenttypes.ContentType").objects.exclude(id__in=kept).delete()


def test_a_piece_is_bounded_by_its_bytes():
    rows = [(n, "x" * 1_000_000) for n in range(20)]
    pieces = list(run._pieces(rows))
    assert [row for piece in pieces for row in piece] == rows
    assert max(map(len, pieces)) == PIECE_BYTES // 1_000_000 + 1


def test_a_target_that_holds_anything_is_left_as_it_is(new):
    assert "is the source itself" in refusal(connection.settings_dict)
    target = new()
    if KIND == "sqlite":
        Path(target["NAME"]).parent.mkdir()
        Path(target["NAME"]).write_text("a shopping list, and no database")
        assert "file is not a database" in refusal(target)
        Path(target["NAME"]).write_text("")
    with using(target):
        sql("CREATE TABLE orders AS SELECT 1 AS id")
    assert "is not empty: it holds orders" in refusal(target)
    with using(target):
        assert (installation.tables(), sql("SELECT * FROM orders")) == (["orders"], [(1,)])


def test_a_source_that_is_missing_or_newer_is_refused(new):
    missing, target = new("sqlite"), new("sqlite")
    assert "there is no installation" in refusal(target, missing)
    later = MigrationRecorder.Migration.objects.create(app="notifier", name="9999_later")
    try:
        assert "a newer Tocsin" in refusal(target)
    finally:
        later.delete()
    assert not any(Path(it["NAME"]).exists() for it in (missing, target))


@pytest.mark.parametrize(
    ("give_sign", "whose", "seconds"),
    [
        (uptime.pulse, "a `serve`", 3),
        (lambda: WorkerBeat.beat("far:1", timezone.now()), "the worker far:1", 6),
    ],
)
def test_a_process_on_another_host_is_known_by_its_signs(
    new, clock, monkeypatch, give_sign, whose, seconds
):
    def seconds_watched(meanwhile=lambda: None):
        began = timezone.now()
        monkeypatch.setattr(stopped.time, "sleep", lambda it: (clock.shift(it), meanwhile()))
        with closing(run._ends(connection.settings_dict, new("sqlite"))[0]) as source:
            stopped.Watch(source).wait_until_sure(print)
        return (timezone.now() - began).total_seconds()

    give_sign()
    with pytest.raises(CopyError, match=rf"the source is running \({whose} has just written"):
        seconds_watched(give_sign)
    with pytest.raises(CopyError, match="a process has just written"):
        seconds_watched(lambda: InstallationSetting.write("servers", "another"))
    assert seconds_watched() == seconds
    clock.shift(3600)
    assert seconds_watched() == 0


def test_a_copy_that_fails_at_the_last_moment_leaves_nothing_to_start(new):
    lane, target, own = Lane.objects.create(name="lane"), new(), connections["default"]

    def write_to_the_source():
        own.cursor().execute(f"UPDATE notifier_lane SET last_kind = 'x' WHERE id = {lane.id}")

    assert "was written to during the copy" in refusal(target, Rows=write_to_the_source)
    with using(target):
        assert installation.tables() == [installation.UNFINISHED_COPY]
        for start in (installation.require, lambda: installation.prepare(print)):
            with pytest.raises(ImproperlyConfigured, match="has not finished"):
                start()


def test_a_process_that_starts_during_the_copy_makes_it_fail(new, settings, tmp_path):
    """Though it has written nothing yet."""
    settings.TOCSIN_DATA_DIR = tmp_path
    assert "was started during the copy" in refusal(new("sqlite"), Rows=installation.hold_key)


def test_rows_that_go_missing_are_noticed(new):
    send()
    message = refusal(new("sqlite"), Indexes=lambda: sql("DELETE FROM notifier_event"))
    assert message == "notifier_event has 1 row in the source, and 0 in the copy"


@pytest.mark.skipif(not HAS_POSTGRES, reason="needs DATABASE_URL")
def test_a_lost_connection_is_reported_and_a_refused_row_is_named(new):
    ids = [send(task=task).id for task in "abc"]
    between, target = new("sqlite"), new("postgres")
    copy(between)

    def cut_off():
        query = "SELECT pg_terminate_backend(pid, 5000) FROM pg_stat_activity WHERE datname = %s"
        on_cluster(query, target["NAME"])

    assert "cannot use the target" in refusal(target, between, Rows=cut_off)
    with using(between):
        EventRecord.objects.filter(id=ids[1]).update(data={"token": "CANARY\0"})
    message = refusal(target, between)
    assert f"refuses the row of notifier_event whose id is {ids[1]} (" in message
    assert "in column data" in message
    assert "CANARY" not in message


@pytest.mark.skipif(not (HAS_POSTGRES and PROGRAM), reason="runs PgBouncer before PostgreSQL")
def test_a_copy_through_a_pooler_is_cut_off_and_run_again(new):
    """With one session for each end, which so shows whatever the copy has left in it."""
    timeouts = "SELECT name FROM pg_settings WHERE source = 'session' AND name ~ 'timeout'"
    send(task="needle", labels={"zone": "a"})
    send(task="hay")
    rows, totals = NotificationRecord.objects.all(), counts.totals()
    with Pooler(CLUSTER, default_pool_size=1) as pooler:
        source, target = (it | {"PORT": pooler.port} for it in (connection.settings_dict, new()))
        assert "cannot use the" in refusal(target, source, Rows=pooler.kill)
        pooler.start()
        with using(target):
            assert installation.tables() == [installation.UNFINISHED_COPY]
        copy(target, source)
        for end in (source, target):
            with using(end):
                assert backend.is_pooled()
                assert sql(timeouts) == []
        with using(target):
            list(shortlist.catch_up())
            assert counts.totals() == totals
            assert shortlist.holding(rows, ["needle"]).get().task == "needle"
            assert shortlist.labelled(rows, "zone", ["a"]).get().task == "needle"
            send("run.succeeded", task="hay")
            assert counts.totals().open_by_severity.total() == 1


def test_text_that_is_not_utf8_is_named(db, tmp_path):
    with closing(sqlite3.connect(path := tmp_path / "source")) as database:
        database.executescript("""
            CREATE TABLE notes (id integer PRIMARY KEY, text text);
            INSERT INTO notes VALUES (3, x'6f6b'), (7, CAST(x'ff' AS text) || 'CANARY'), (9, '');
        """)
    table = run.Table("notes", (Column("id", "AutoField"), Column("text", "TextField")))
    with closing(SqliteSource({"NAME": path})) as source:
        source.begin()
        rows = source.rows(table)
        assert next(rows) == (3, "ok")
        with pytest.raises(CopyError, match=r"the row of notes whose id is 7: .* column 'text'$"):
            next(rows)


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        (["mysql://ada:CANARY@127.0.0.1:1/x"], "must have the form"),
        (["sqlite://CANARY/file"], "must have the form"),
        (["sqlite:///"], "must name a file"),
        (["postgres://ada:CANARY@127.0.0.1:1/"], "names no database"),
        (["postgres://ada:1/CANARY@127.0.0.1:1/x"], "percent-encode"),
        (["postgres://ada:1#CANARY@127.0.0.1:1/x"], "percent-encode"),
        (["postgres://ada:CANARY@127.0.0.1:port/x"], "is not a URL"),
        (["postgres://ada:CANARY@127.0.0.1:1/x"], "cannot use the target.*refused"),
        (["sqlite:///a", "postgres://ada:CANARY@127.0.0.1:1/x"], "unrecognized arguments: URL"),
    ],
)
def test_no_error_shows_the_password(db, arguments, message):
    with pytest.raises(CommandError, match=message) as raised:
        call_command("copy_database", *arguments)
    assert "CANARY" not in str(raised.value)
