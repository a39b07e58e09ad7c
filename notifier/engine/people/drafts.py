"""A rota as it would be once its draft is saved."""

from dataclasses import replace
from datetime import datetime

from notifier.engine.config import Config
from notifier.engine.people.directory import Directory
from notifier.engine.people.rota import Rota, Version

# No stored version has this id.
_UNSAVED = -1


def as_if_saved(
    rota: Rota, directory: Directory, now: datetime, *, is_new: bool
) -> tuple[Rota, Directory]:
    history = directory.history.get(rota.identity, ())
    # One that was deleted starts afresh, unless it comes back as it was.
    if is_new and history and history[-1].plan != rota.plan:
        history = ()
    history = (*history, Version(_UNSAVED, now, rota.plan))
    saved = replace(directory, history={**directory.history, rota.identity: history})
    return replace(rota, version=_UNSAVED), saved


def with_rotas_saved(
    current: Config, draft: Config, directory: Directory, now: datetime
) -> tuple[Config, Directory]:
    changed = {}
    for name, rota in draft.rotas.items():
        old = current.rotas_by_identity.get(rota.identity)
        if old is None or old.plan != rota.plan:
            changed[name], directory = as_if_saved(rota, directory, now, is_new=old is None)
    return (replace(draft, rotas={**draft.rotas, **changed}) if changed else draft), directory
