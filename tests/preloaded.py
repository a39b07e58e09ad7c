"""A fork server that has loaded Tocsin's own code too, which is most of what is left of a start.

It is itself a fork of `tests/forkserver.py`. Each of its forks reads the settings anew, but only
`OWN` and the database's name may differ: Django and the loaded code have read the rest already.
"""

import gc
import os
import sys
from importlib import import_module, reload
from multiprocessing.connection import Connection
from pathlib import Path
from tempfile import TemporaryDirectory

import django
from django.conf import settings
from django.db import connection
from django.db.migrations.loader import MigrationLoader
from django.template.loader import get_template
from django.urls import reverse

ROOT = Path(__file__).resolve().parent.parent
OWN = {
    *("TOCSIN_DATA_DIR", "TOCSIN_SECRETS_DIR"),
    *("TOCSIN_HAS_KEY", "SECRET_KEY", "SECRET_KEY_FALLBACKS"),
}
# Only for speed: a fork imports by itself whatever is not here.
MODULES = "channels.auth dashboard.server.run dashboard.urls notifier.worker.process"


def _load():
    os.environ["DJANGO_SETTINGS_MODULE"] = "dashboard.settings"
    django.setup()
    for name in MODULES.split():
        import_module(name)
    MigrationLoader(None)
    reverse("overview")
    for path in (ROOT / "templates").rglob("*.html"):
        get_template(str(path.relative_to(ROOT / "templates")))
    # `settings` keeps there each one that has been read.
    assert not OWN & vars(settings).keys(), "a fork's own setting was read at import"
    assert connection.connection is None, "the database was opened at import"


def _read_own_settings(setup=django.setup):
    """In place of the first `django.setup`, so that a fault in them is reported as it always is."""
    django.setup = setup
    own = reload(sys.modules["dashboard.settings"])
    for name in OWN:
        setattr(settings, name, getattr(own, name))
    connection.settings_dict["NAME"] = own.DATABASES["default"]["NAME"]


def _main():
    sys.path[0] = str(ROOT)
    gc.disable()
    # No `.env` lies there.
    with TemporaryDirectory() as folder:
        os.chdir(folder)
        os.environ["TOCSIN_DATA_DIR"] = folder
        _load()
        os.chdir(ROOT)
    gc.freeze()
    gc.enable()
    django.setup = _read_own_settings
    import_module("tests.forkserver").run_forks(Connection(os.dup(0)))


if __name__ == "__main__":
    _main()
