import gc
import ssl
from datetime import UTC, datetime
from unittest import mock

import hypothesis
import pytest
import time_machine
import trustme
from django.contrib.auth.models import Permission, User
from django.contrib.contenttypes.models import ContentType
from django.db import connection, transaction
from django.test import Client, TransactionTestCase

from dashboard.api.intake import writer
from dashboard.templatetags import ui
from notifier.checks import recent
from notifier.config import directory, store
from notifier.inbox.search import known_tasks
from notifier.intake import silences
from notifier.intake.inhibited import inhibited
from notifier.intake.muted import muted
from notifier.models import Token
from notifier.transports.trust import tls_context
from tests.fakes.http import Receiver
from tests.forkserver import ForkServer, PreloadedServer
from tests.helpers import sweeps
from tests.installation import PASSWORD, Installation
from tests.sqlite_pool import pooling

hypothesis.settings.register_profile("seeded", derandomize=True, deadline=None, database=None)
hypothesis.settings.load_profile("seeded")


def pytest_collection_modifyitems(items):
    """The slow files start first, so that no core idles while the last of them ends."""
    slow = ("browser", "chaos", "release", "simulator", "system", "tocsin", "transports")
    items.sort(key=lambda item: item.path.parent.name not in slow)


def pytest_collection_finish():
    """As in Tocsin's own processes: the collector need not walk all that has been imported."""
    gc.freeze()
    gc.set_threshold(20_000, 10, 10)


@pytest.fixture(scope="session", autouse=True)
def _fork_processes():
    with (
        ForkServer() as Installation.forks,
        PreloadedServer(Installation.forks) as Installation.preloaded,
    ):
        yield


@pytest.fixture(scope="session")
def django_db_setup(django_db_setup, django_db_blocker):
    if connection.vendor != "sqlite":
        yield
        return
    with django_db_blocker.unblock(), connection.cursor() as cursor:
        # As in use. With a journal, each commit creates a file and deletes it.
        cursor.execute("PRAGMA journal_mode = WAL")
    with pooling(connection.settings_dict["NAME"]):
        yield


@pytest.fixture(scope="session", autouse=True)
def _empty_tables_quickly():
    """Django's own way makes every permission anew, and on PostgreSQL every table's files."""

    def empty_tables(_):
        tables = set(connection.introspection.django_table_names(only_existing=True))
        tables -= {ContentType._meta.db_table, Permission._meta.db_table}
        with transaction.atomic(), connection.cursor() as cursor:
            for table in sorted(tables):
                cursor.execute(f"DELETE FROM {table}")

    with mock.patch.object(TransactionTestCase, "_fixture_teardown", empty_tables):
        yield


@pytest.fixture(autouse=True)
def _forget_other_tests():
    sweeps.forget()
    store._load.cache_clear()
    directory._load.cache_clear()
    silences._load.cache_clear()
    ui._drawn_rows.clear()
    known_tasks.__init__()
    recent.forget()
    muted.__init__()
    inhibited.__init__()


@pytest.fixture
def clock():
    """Stands still until `shift` or `move_to`."""
    with time_machine.travel(datetime(2026, 3, 2, 4, tzinfo=UTC), tick=False) as traveller:
        yield traveller


@pytest.fixture
def receiver():
    with Receiver() as fake:
        yield fake


@pytest.fixture(scope="session")
def authority():
    """A certificate authority that this process trusts."""
    authority = trustme.CA()
    authority.configure_trust(tls_context())
    return authority


@pytest.fixture(scope="session")
def tls(authority):
    context = ssl.create_default_context(ssl.Purpose.CLIENT_AUTH)
    authority.issue_cert("127.0.0.1").configure_cert(context)
    return context


@pytest.fixture(scope="session")
def prepared(tmp_path_factory):
    """Migrated, with an admin and a token, and never started."""
    with Installation(tmp_path_factory.mktemp("prepared")) as installation:
        assert installation.token
        installation.add_admin()
        yield installation


@pytest.fixture
def tocsin(tmp_path, prepared):
    with Installation(tmp_path / "tocsin", like=prepared) as installation:
        yield installation
        assert "Traceback" not in installation.log, installation.log


@pytest.fixture
def fresh(tmp_path):
    """With nothing set up at all."""
    with Installation(tmp_path / "fresh") as installation:
        yield installation
        assert "Traceback" not in installation.log, installation.log


class Api(Client):
    def __init__(self, scope="manage"):
        self.token, self.secret = Token.issue(f"{scope} tests", scope)
        super().__init__(headers={"Authorization": f"Bearer {self.secret}"})

    def post(self, path, data="", content_type="application/json", **options):
        return super().post(path, data, content_type, **options)

    def items(self, route, **query):
        return self.get(f"/api/v1/{route}", query).json()["items"]


@pytest.fixture
def api(transactional_db):
    """Intake commits in a thread of its own, so the test cannot be one transaction."""
    yield Api()
    writer.stop()


@pytest.fixture
def admin(db):
    client = Client()
    client.user = User.objects.create_superuser("admin", password=PASSWORD)
    client.force_login(client.user, "django.contrib.auth.backends.ModelBackend")
    return client
