"""Events wait on disk until a server has taken them, in the order that they happened."""

from __future__ import annotations

import fcntl
import json
import os
import sys
import time
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from hashlib import sha256
from pathlib import Path

from tocsin.client import Client, Event, TocsinError, encode
from tocsin.dotenv import as_folder

BATCH = 100


def _state_folder() -> Path:
    if os.path.isabs(given := os.environ.get("XDG_STATE_HOME", "").strip()):
        return Path(given)
    usual = "~/Library/Application Support" if sys.platform == "darwin" else "~/.local/state"
    return Path(os.path.expanduser(usual))


class Spool:
    def __init__(self, client: Client) -> None:
        self._client = client
        given = os.environ.get("TOCSIN_SPOOL_DIR")
        root = as_folder(given) if given else _state_folder() / "tocsin" / "spool"
        # By server, so that events never go to another one.
        self._folder = root / sha256(os.fsencode(client.url)).hexdigest()[:16]
        # For a disk that cannot be written: these are still tried while this process lives.
        self._in_memory: list[Event] = []

    def add(self, event: Event) -> None:
        """It gets an idempotency key, so that sending it twice is harmless."""
        name = f"{time.time_ns():020}-{os.urandom(6).hex()}"
        event.setdefault("idempotency_key", name)
        try:
            self._folder.mkdir(0o700, parents=True, exist_ok=True)
            with open(draft := self._folder / f"{name}.part", "wb") as file:
                file.write(encode([event]))
                file.flush()
                os.fsync(file.fileno())
            draft.rename(draft.with_suffix(".json"))
        except OSError:
            self._in_memory.append(event)

    def flush(self) -> None:
        """Sends all that waits. Raises `TocsinError`, and keeps the rest, if it cannot."""
        with self._locked():
            waiting = sorted(self._folder.glob("*.json"))
            for at in range(0, len(waiting), BATCH):
                self._send(waiting[at : at + BATCH])
        if self._in_memory:
            self._client.send_all(self._in_memory)
            self._in_memory = []

    @property
    def keeps_all(self) -> bool:
        return not self._in_memory

    def _send(self, paths: list[Path]) -> None:
        try:
            self._client.send_all([json.loads(path.read_bytes())[0] for path in paths])
        except FileNotFoundError:
            return  # Another call has sent them meanwhile.
        except (TocsinError, ValueError, LookupError, OSError) as error:
            if isinstance(error, TocsinError) and not error.is_final:
                raise
            if len(paths) > 1:  # One bad event must not hold up the others for ever.
                for path in paths:
                    self._send([path])
                return
            print(
                f"tocsin: {paths[0].with_suffix('.refused')} is set aside: {error}", file=sys.stderr
            )
            with suppress(OSError):
                paths[0].rename(paths[0].with_suffix(".refused"))
            return
        for path in paths:
            with suppress(OSError):
                path.unlink()

    @contextmanager
    def _locked(self) -> Iterator[None]:
        """Spares the server doubles from calls side by side, but is never waited for long."""
        try:
            folder = os.open(self._folder, os.O_RDONLY)
        except OSError:
            yield
            return
        try:
            for _ in range(20):
                with suppress(OSError):
                    fcntl.flock(folder, fcntl.LOCK_EX | fcntl.LOCK_NB)
                    break
                time.sleep(0.05)
            yield
        finally:
            os.close(folder)
