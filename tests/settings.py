"""The real settings, on a throw-away data folder, with every provider on loopback."""

import atexit
import os
import shutil
import tempfile
from pathlib import Path

import trustme

from tests.installation import OFFLINE

# Every commit waits for the disk, unless the folder is in memory. A container has little there.
_MEMORY = "/dev/shm"
_has_room = os.access(_MEMORY, os.W_OK) and shutil.disk_usage(_MEMORY).free > 2**30
_folder = tempfile.mkdtemp(prefix="tocsin-test-", dir=_MEMORY if _has_room else None)
atexit.register(shutil.rmtree, _folder, ignore_errors=True)
Path(_folder, "secret_key").write_text("the key of the tests, which guards nothing")
os.environ.update(OFFLINE, TOCSIN_DATA_DIR=_folder)
# No test meets one of the system's authorities, and a process would read them all three times.
os.environ["SSL_CERT_FILE"] = f"{_folder}/authorities.pem"
trustme.CA().cert_pem.write_to_path(os.environ["SSL_CERT_FILE"])

from dashboard.settings import *  # noqa: E402, F403
from dashboard.settings import DATABASES  # noqa: E402

if "sqlite" in DATABASES["default"]["ENGINE"]:
    DATABASES["default"]["TEST"] = {"NAME": f"{_folder}/test.sqlite3"}
else:
    DATABASES["default"]["TEST"] = {"NAME": f"tocsin_test_{os.getpid()}"}
PASSWORD_HASHERS = ["django.contrib.auth.hashers.MD5PasswordHasher"]
# Each test's client loads the middleware anew, and would otherwise index every static file.
# Tests with a real server fetch those.
SERVESTATIC_USE_FINDERS = SERVESTATIC_USE_STATIC_ROOT = False
