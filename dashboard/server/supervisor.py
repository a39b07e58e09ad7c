"""Keeps one worker process running beside the web server."""

import logging
import os
import subprocess
import sys
import threading
from typing import Self

from notifier.delivery.sender import ATTEMPT_SECONDS

log = logging.getLogger(__name__)


class Supervisor:
    def __init__(self) -> None:
        self._stopping = threading.Event()
        self._starting = threading.Lock()
        self._process: subprocess.Popen[bytes] | None = None
        self._thread = threading.Thread(target=self._watch, name="supervisor", daemon=True)

    def __enter__(self) -> Self:
        self._thread.start()
        return self

    def __exit__(self, *_: object) -> None:
        self.stop()
        if self._process:
            self._thread.join(ATTEMPT_SECONDS + 5)
            self._process.kill()

    def stop(self) -> None:
        """Tells the worker to finish, and does not wait for it."""
        with self._starting:
            self._stopping.set()
        if self._process and self._process.stdin:
            self._process.stdin.close()

    def _watch(self) -> None:
        # -P and this path: the worker runs the same code, whatever the current folder holds.
        environment = os.environ | {"PYTHONPATH": os.pathsep.join(filter(os.path.isabs, sys.path))}
        command = [sys.executable, "-P", "-m", "tocsin", "worker", "--supervised"]
        while True:
            with self._starting:
                if self._stopping.is_set():
                    return
                # It stops when this pipe closes, so it cannot outlive a killed server.
                self._process = subprocess.Popen(command, stdin=subprocess.PIPE, env=environment)
            with self._process as process:
                code = process.wait()
            if not self._stopping.wait(1):
                log.warning("The worker ended with code %d, and is started again", code)
