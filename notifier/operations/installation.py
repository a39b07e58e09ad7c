"""Finds the installation that the settings name, creates it if need be, and checks its key."""

import fcntl
import os
from collections.abc import Callable
from contextlib import suppress
from pathlib import Path
from tempfile import NamedTemporaryFile

from django.conf import settings
from django.core.exceptions import ImproperlyConfigured
from django.db import connection
from django.utils.crypto import salted_hmac

from notifier.config.sealing import unseal
from notifier.database import backend
from notifier.engine.words import listed
from notifier.models import Entry, InstallationSetting, PushSubscription

Say = Callable[[str], None]
ADVICE_ON_THE_PLACE = "set TOCSIN_DATA_DIR or DATABASE_URL as the service has them"
# The table that tells an installation from any other database.
MARK = "notifier_revision"
# All that is to be seen of a copy that is under way, or was cut off.
UNFINISHED_COPY = "tocsin_unfinished_copy"
# Locked by each process that uses the key. The folder's own lock is SQLite's turn to checkpoint.
_LOCK_FILE = "in_use.lock"
_OWN_FILES = ("secret_key", "secrets", "tocsin.sqlite3", _LOCK_FILE, "lost+found")


def place() -> str:
    """Where the database is, with no password."""
    if not backend.is_postgres():
        return str(connection.settings_dict["NAME"])
    connection.ensure_connection()
    info = connection.connection.info
    return f"the PostgreSQL database `{info.dbname}` at {info.host}:{info.port}"


def tables() -> list[str]:
    """Creates nothing, not even an empty file."""
    is_there = backend.is_postgres() or Path(place()).is_file()
    return connection.introspection.table_names() if is_there else []


def exists() -> bool:
    return MARK in tables()


def require() -> None:
    if not exists():
        _refuse_unfinished_copy()
        raise ImproperlyConfigured(f"there is no installation in {place()}: {ADVICE_ON_THE_PLACE}")


def prepare(say: Say) -> None:
    """Makes what must be there before the tables can be."""
    is_new = not exists()
    if is_new:
        _refuse_unfinished_copy()
    make_folder()
    if is_new:
        say(f"Created a new installation in {place()}.")
        store_key()


def make_folder() -> None:
    folder = settings.TOCSIN_DATA_DIR
    try:
        folder.mkdir(mode=0o700, parents=True, exist_ok=True)
        # A mistaken TOCSIN_DATA_DIR must not lock others out of a folder that they share.
        is_own = all(name.startswith(_OWN_FILES) for name in os.listdir(folder))
        if is_own and folder.stat().st_uid == os.geteuid() and folder.stat().st_mode & 0o077:
            folder.chmod(0o700)
        if not (backend.is_postgres() or Path(place()).exists()):
            Path(place()).touch(0o600)
    except OSError as error:
        raise ImproperlyConfigured(f"cannot create {error.filename}: {error.strerror}") from None


def require_key(say: Say) -> None:
    """With another key Tocsin would start as usual, and then fail to deliver."""
    sealed, names = _sealed(), unreadable()
    if sealed and len(names) == len(sealed) and not _is_key_noted():
        raise ImproperlyConfigured(_advice_on_the_key(names))
    if not settings.TOCSIN_HAS_KEY:
        say(f"There was no secret key, so a new one is in {key_file()}.")
        store_key()
    if names:
        say(f"The secrets of {listed(names)} were stored under another key: enter them again.")


def note_key() -> None:
    """From now on, this key is accepted whatever it opens."""
    InstallationSetting.write(InstallationSetting.KEY, _fingerprint(settings.SECRET_KEY))


def service_has_another_key() -> bool:
    return bool(InstallationSetting.read(InstallationSetting.KEY)) and not _is_key_noted()


def hold_key() -> None:
    """Keeps the key in the data folder from being replaced, until this process ends."""
    with suppress(OSError):  # Not every file system has locks.
        fcntl.flock(_open_lock(), fcntl.LOCK_SH)


def take_key() -> bool:
    """False if another process holds it. Otherwise none starts until this one has ended."""
    try:
        fcntl.flock(_open_lock(), fcntl.LOCK_EX | fcntl.LOCK_NB)
    except OSError as error:
        return not isinstance(error, BlockingIOError)
    return True


def is_key_held() -> bool:
    """Whether a process on this host runs with this data folder. Creates and keeps nothing."""
    # Earlier releases lock the folder itself.
    return any(map(_is_locked, [settings.TOCSIN_DATA_DIR / _LOCK_FILE, settings.TOCSIN_DATA_DIR]))


def unreadable() -> list[str]:
    return [name for name, sealed in _sealed().items() if unseal(sealed) is None]


def key_file() -> Path:
    return settings.TOCSIN_DATA_DIR / "secret_key"


def store_key() -> None:
    if settings.TOCSIN_HAS_KEY:
        return
    try:
        with NamedTemporaryFile("w", dir=key_file().parent, prefix="secret_key") as draft:
            draft.write(settings.SECRET_KEY)
            draft.flush()
            os.fsync(draft.fileno())
            # Linked into place, so that of two first starts one key wins, and wins whole.
            os.link(draft.name, key_file())
    except FileExistsError:
        settings.SECRET_KEY = key_file().read_text().strip()
    except OSError as error:
        raise ImproperlyConfigured(f"cannot create {key_file()}: {error.strerror}") from None
    settings.TOCSIN_HAS_KEY = True


def _refuse_unfinished_copy() -> None:
    """Else it would become a new installation, which knows no token and tells nobody."""
    if UNFINISHED_COPY in tables():
        raise ImproperlyConfigured(
            f"a copy into {place()} has not finished: run `tocsin copy_database` again, with "
            f"DATABASE_URL as it was before. To start afresh here, drop the table {UNFINISHED_COPY}"
        )


def _is_locked(path: Path) -> bool:
    try:
        descriptor = os.open(path, os.O_RDONLY)
    except OSError:
        return False
    try:
        fcntl.flock(descriptor, fcntl.LOCK_EX | fcntl.LOCK_NB)
    except OSError as error:
        return isinstance(error, BlockingIOError)
    finally:
        os.close(descriptor)
    return False


def _open_lock() -> int:
    return os.open(settings.TOCSIN_DATA_DIR / _LOCK_FILE, os.O_RDONLY | os.O_CREAT, 0o644)


def _sealed() -> dict[str, str]:
    entries = Entry.objects.filter(removed=None).exclude(sealed="")
    sealed = dict(entries.values_list("name", "sealed"))
    if PushSubscription.objects.exists():
        sealed["Web Push"] = InstallationSetting.read(InstallationSetting.PUSH_KEY)
    return sealed


def _keys() -> list[str]:
    return [settings.SECRET_KEY, *map(str, settings.SECRET_KEY_FALLBACKS)]


def _is_key_noted() -> bool:
    return InstallationSetting.read(InstallationSetting.KEY) in map(_fingerprint, _keys())


def _fingerprint(key: str) -> str:
    return salted_hmac("tocsin.key", "", secret=key, algorithm="sha256").hexdigest()[:16]


def _advice_on_the_key(names: list[str]) -> str:
    cause = "is another one" if settings.TOCSIN_HAS_KEY else "is missing"
    return (
        f"the secret key {cause}, so the secrets of {listed(names[:10])} cannot be read.\n"
        f"If you have the old key, put it in {key_file()} or in TOCSIN_SECRET_KEY.\n"
        "If it is lost, run `tocsin rotate_key --lost`, start Tocsin, and enter them again."
    )
