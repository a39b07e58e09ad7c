"""Runs the server's commands. The client's distribution leaves this file out."""

import atexit
import gc
import os
import sys
from importlib import import_module
from pathlib import Path
from tempfile import TemporaryDirectory


def run(arguments: list[str]) -> None:
    _import_own_packages()
    if arguments[0] == "demo":
        _run_demo(arguments)
    else:
        _run_django(arguments)


def _import_own_packages() -> None:
    """Those beside this one, though PYTHONPATH may lead to a project with the same names."""
    root = str(Path(__file__).parent.parent)
    sys.path.insert(0, root)
    for name in ("dashboard", "notifier"):
        import_module(name)
    sys.path.remove(root)


def _run_demo(arguments: list[str]) -> None:
    with TemporaryDirectory(prefix="tocsin-demo-") as folder:
        # Whatever this shell or a .env says of a real installation must not reach the demo.
        own = ["DATABASE_URL", "TOCSIN_SECRET_KEY", "TOCSIN_SECRETS_DIR", "TOCSIN_BASE_URL"]
        own += ["TOCSIN_HEARTBEAT_URL", "TOCSIN_PROXY"]
        os.environ.update(dict.fromkeys(own, ""), TOCSIN_DATA_DIR=folder)
        for provider in ("SLACK", "TELEGRAM", "PAGERDUTY", "PUSHOVER"):
            os.environ[f"TOCSIN_{provider}_API_URL"] = "http://127.0.0.1:1"
        _run_django(arguments)


def _run_django(arguments: list[str]) -> None:
    # Not setdefault: a shell set up for another Django project must not redirect this one.
    os.environ["DJANGO_SETTINGS_MODULE"] = "dashboard.settings"
    # Imports leave little garbage, and a batch of events is freed without the collector.
    gc.set_threshold(20_000, 10, 10)
    # Collecting all that was imported, only to exit, takes a good part of a short command's time.
    atexit.register(gc.freeze)

    import django
    from django.core.exceptions import ImproperlyConfigured
    from django.core.management import execute_from_command_line
    from django.db import OperationalError

    given = dict(os.environ)
    try:
        django.setup()
        if arguments[0] != "help" and not {"--help", "-h"} & set(arguments):
            _leave_a_foreign_database(given)
            _prepare_for(arguments[0])
        execute_from_command_line(["tocsin", *arguments])
    except ImproperlyConfigured as error:
        sys.exit(f"tocsin: {error}")
    except OperationalError as error:
        where = " in .env" if _is_database_from_dotenv(given) else ""
        sys.exit(f"tocsin: cannot use the database (see DATABASE_URL{where}): {error}")
    except FileNotFoundError:
        if _has_current_folder():
            raise
        sys.exit("tocsin: the current folder has been deleted, so a relative path leads nowhere")


def _has_current_folder() -> bool:
    try:
        return bool(os.getcwd())
    except FileNotFoundError:
        return False


def _is_database_from_dotenv(given: dict[str, str]) -> bool:
    return "DATABASE_URL" not in given and bool(os.environ.get("DATABASE_URL"))


def _leave_a_foreign_database(given: dict[str, str]) -> None:
    from dashboard import env_file

    if not _is_database_from_dotenv(given) or env_file.names_tocsin():
        return
    if why := _why_foreign():
        env_file.say_passed_over("DATABASE_URL in .env", why)
        # Django cannot read its settings twice. What the environment has, `.env` does not set.
        os.execve(
            sys.executable, [sys.executable, *sys.orig_argv[1:]], given | {"DATABASE_URL": ""}
        )


def _why_foreign() -> str:
    """A `.env` that does not name Tocsin could be anybody's, and the tables tell best."""
    from django.conf import settings
    from django.db import DatabaseError, connection

    from dashboard import env_file
    from notifier.operations import installation

    sign = env_file.foreign_sign()
    try:
        tables = set(installation.tables())
    except DatabaseError:
        if not sign or env_file.has_its_database_elsewhere(settings.TOCSIN_DATA_DIR):
            raise
        return f"it cannot be used and {sign}"
    if tables & {installation.MARK, installation.UNFINISHED_COPY}:
        return ""
    if tables - {"django_migrations", *connection.introspection.django_table_names()}:
        return "it leads to another program's tables"
    return sign and f"it leads to no installation and {sign}"


def _prepare_for(command: str) -> None:
    """Does for Django's own commands what Tocsin's do themselves."""
    from notifier.database import backend
    from notifier.operations import installation

    if command in ("migrate", "createsuperuser"):
        installation.prepare(lambda text: print(text, file=sys.stderr))
    if command == "createsuperuser":
        backend.migrate()
    if command in ("changepassword", "dumpdata", "flush"):
        installation.require()
