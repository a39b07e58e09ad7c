"""The `tocsin` command, which is also `manage.py`."""

import atexit
import gc
import os
import sys

from tocsin import __version__

USAGE = """\
usage: tocsin COMMAND [options]

  serve            run the dashboard, the API and a worker
  worker           run one more delivery worker
  demo             try it with a week of sample history, in a throw-away folder
  import_config    read notifiers, routes and rules from TOML or YAML files
  export_config    print the configuration, without its secrets
  replay           say what importing a file would have done to past events
  doctor           list what cannot work, and how to mend it
  create_token     print a new API token
  send             send one event to TOCSIN_URL
  exec             run a command, and report how it went to TOCSIN_URL
  backup           copy the database while it is in use
  restore          put such a copy into a new installation
  rotate_key       encrypt the stored secrets with a new key
  createsuperuser  add an admin
  changepassword   set a person's password

`tocsin COMMAND --help` gives its options; `tocsin help` adds Django's own commands."""


def main() -> None:
    if sys.argv[1:] in ([], ["--help"], ["-h"]):
        print(USAGE)
    elif sys.argv[1:] in (["--version"], ["version"]):
        print(__version__)
    elif sys.argv[1] in ("send", "exec"):
        # Imported here, as Django is below: a wrapped cron job should wait for neither.
        from tocsin.commands import run

        sys.exit(run(sys.argv[1], sys.argv[2:]))
    elif sys.argv[1] == "demo":
        run_demo()
    else:
        run_django()


def run_demo() -> None:
    from tempfile import TemporaryDirectory

    with TemporaryDirectory(prefix="tocsin-demo-") as folder:
        # Whatever this shell or a .env says of a real installation must not reach the demo.
        own = ["DATABASE_URL", "TOCSIN_SECRET_KEY", "TOCSIN_SECRETS_DIR", "TOCSIN_BASE_URL"]
        own += ["TOCSIN_HEARTBEAT_URL", "TOCSIN_PROXY"]
        os.environ.update(dict.fromkeys(own, ""), TOCSIN_DATA_DIR=folder)
        for provider in ("SLACK", "TELEGRAM", "PAGERDUTY"):
            os.environ[f"TOCSIN_{provider}_API_URL"] = "http://127.0.0.1:1"
        run_django()


def run_django() -> None:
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

    try:
        django.setup()
        prepare_for(sys.argv[1:])
        execute_from_command_line(["tocsin", *sys.argv[1:]])
    except ImproperlyConfigured as error:
        sys.exit(f"tocsin: {error}")
    except OperationalError as error:
        sys.exit(f"tocsin: cannot use the database (see DATABASE_URL): {error}")


def prepare_for(arguments: list[str]) -> None:
    """Does for Django's own commands what Tocsin's do themselves."""
    from notifier.database import backend
    from notifier.operations import installation

    if {"--help", "-h"} & set(arguments):
        return
    if arguments[0] in ("migrate", "createsuperuser"):
        installation.prepare(lambda text: print(text, file=sys.stderr))
    if arguments[0] == "createsuperuser":
        backend.migrate()
    if arguments[0] in ("changepassword", "dumpdata", "flush"):
        installation.require()
