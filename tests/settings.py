"""The real settings, on a throw-away data folder, with every provider on loopback."""

import atexit
import os
import shutil
import tempfile
from pathlib import Path

from tests.installation import OFFLINE

_folder = tempfile.mkdtemp(prefix="tocsin-test-")
atexit.register(shutil.rmtree, _folder, ignore_errors=True)
Path(_folder, "secret_key").write_text("the key of the tests, which guards nothing")
os.environ.update(OFFLINE, TOCSIN_DATA_DIR=_folder)

from dashboard.settings import *  # noqa: E402, F403
from dashboard.settings import DATABASES  # noqa: E402

if "sqlite" in DATABASES["default"]["ENGINE"]:
    DATABASES["default"]["TEST"] = {"NAME": f"{_folder}/test.sqlite3"}
else:
    DATABASES["default"]["TEST"] = {"NAME": f"tocsin_test_{os.getpid()}"}
PASSWORD_HASHERS = ["django.contrib.auth.hashers.MD5PasswordHasher"]
# Each test's client loads the middleware anew, and would otherwise index every static file.
SERVESTATIC_AUTOREFRESH = True
