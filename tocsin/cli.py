"""The `tocsin` command, which is also `manage.py`."""

import os
import sys

from tocsin import __version__

USAGE = """\
usage: tocsin COMMAND [options]

  serve            run the dashboard, the API and a worker
  worker           run one more delivery worker
  import_config    read notifiers and routes from TOML files
  export_config    print the configuration, without its secrets
  create_token     print a new API token
  createsuperuser  add an admin
  changepassword   set a person's password

`tocsin COMMAND --help` gives its options; `tocsin help` adds Django's own commands."""


def main() -> None:
    if sys.argv[1:] in ([], ["--help"], ["-h"]):
        print(USAGE)
    elif sys.argv[1:] in (["--version"], ["version"]):
        print(__version__)
    else:
        run_django()


def run_django() -> None:
    # Not setdefault: a shell set up for another Django project must not redirect this one.
    os.environ["DJANGO_SETTINGS_MODULE"] = "dashboard.settings"

    import django
    from django.core.exceptions import ImproperlyConfigured
    from django.core.management import execute_from_command_line
    from django.db import OperationalError

    try:
        django.setup()
        execute_from_command_line(["tocsin", *sys.argv[1:]])
    except ImproperlyConfigured as error:
        sys.exit(f"tocsin: {error}")
    except OperationalError as error:
        sys.exit(f"tocsin: cannot use the database (see DATABASE_URL): {error}")
