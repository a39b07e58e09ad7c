"""Moves the stored secrets to a new key. Cut off at any point, it can be run again."""

import os
import secrets

from django.conf import settings

from notifier.config import push_key, store
from notifier.config.sealing import seal, unseal
from notifier.engine.words import counted, listed
from notifier.models import Entry, WorkerBeat
from notifier.operations import installation
from notifier.validation.errors import Invalid


def give_up_lost_key() -> str:
    """The secrets stay as they are stored, in case the key turns up."""
    if not (names := installation.unreadable()):
        return "The key that is set opens every secret, so nothing was changed."
    installation.store_key()
    installation.note_key()
    return f"Tocsin will start now. Enter the secrets of {listed(names)} again."


def rotate() -> str:
    """Returns what to tell the person."""
    if names := installation.unreadable():
        cause = f"the secrets of {listed(names)} open with no key that is set"
        raise Invalid.at(message=f"{cause}: put the old key back or, if it is lost, add --lost")
    if os.environ.get("TOCSIN_SECRET_KEY", "").strip():
        if not settings.SECRET_KEY_FALLBACKS:
            steps = (
                "put the new key there and the old one in TOCSIN_PREVIOUS_SECRET_KEY, and restart"
            )
            raise Invalid.at(message=f"the key comes from TOCSIN_SECRET_KEY: first {steps}")
        return f"{_reseal()} You can remove TOCSIN_PREVIOUS_SECRET_KEY now."
    if WorkerBeat.alive() or not installation.take_key():
        raise Invalid.at(message="stop Tocsin first: its processes would not have the new key")
    path = installation.key_file()
    previous, draft = path.with_suffix(".previous"), path.with_suffix(".new")
    _reseal()  # Finishes an earlier run, whose old key is about to be overwritten.
    for file, key in ((previous, settings.SECRET_KEY), (draft, new := secrets.token_urlsafe(48))):
        with open(os.open(file, os.O_WRONLY | os.O_CREAT | os.O_TRUNC, 0o600), "w") as stream:
            stream.write(key)
            stream.flush()
            os.fsync(stream.fileno())
    draft.replace(path)
    os.sync()
    settings.SECRET_KEY, settings.SECRET_KEY_FALLBACKS = new, [settings.SECRET_KEY]
    done = _reseal()
    previous.unlink()
    return f"{done} Everybody has to log in again, and earlier backups need the earlier key."


def _reseal() -> str:
    """Past versions too, so that restoring a revision still brings back its secrets."""
    count = 0
    with store.locked():
        for id, sealed in Entry.objects.exclude(sealed="").values_list("id", "sealed"):
            if opened := unseal(sealed):
                count += Entry.objects.filter(id=id).update(sealed=seal(opened))
        push_key.reseal()
        installation.note_key()
    return f"Encrypted {counted(count, 'stored version')} with the new key."
