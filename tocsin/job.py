"""Runs a command as if it were not wrapped, and notes how it ended."""

from __future__ import annotations

import os
import select
import shutil
import signal
import subprocess
import sys
import threading
import time
from contextlib import suppress
from typing import IO, Any, NamedTuple

TAIL_BYTES = 4_000
# From asking a job that has run out of time to end, to killing it.
GRACE_SECONDS = 5.0
_ENDING = (signal.SIGTERM, signal.SIGINT, signal.SIGHUP, signal.SIGQUIT)
_PASSED_ON = (*_ENDING, signal.SIGUSR1, signal.SIGUSR2)
_OWN_GROUP: dict[str, Any] = (
    {"process_group": 0} if sys.version_info >= (3, 11) else {"preexec_fn": os.setpgrp}
)


class Ending(NamedTuple):
    # As `subprocess` gives it: negative for a signal.
    code: int
    seconds: float
    tail: str
    timed_out: bool = False
    # The signal that somebody sent to end it, if any.
    stopped_by: int = 0


class Job:
    def __init__(self, command: list[str], timeout: float | None) -> None:
        self._command, self._timeout = command, timeout
        self._tail, self._stopped_by = b"", 0
        self._has_ended = False
        # In a group of its own a job can be ended whole, but could not read its terminal.
        self._has_group = not _is_in_foreground()
        self._process: subprocess.Popen[bytes] | None = None

    def run(self) -> Ending:
        started = time.monotonic()
        # What nohup ignores stays ignored, for the job too.
        handled = [each for each in _PASSED_ON if signal.getsignal(each) != signal.SIG_IGN]
        for number in handled:
            signal.signal(number, self._pass_on)
        # With `2>&1` both are one pipe, so that their lines keep their order.
        is_one = _is_same_file(1, 2)
        try:
            process = self._process = subprocess.Popen(
                self._command,
                stdout=subprocess.PIPE,
                stderr=subprocess.STDOUT if is_one else subprocess.PIPE,
                close_fds=False,
                **(_OWN_GROUP if self._has_group else {}),
            )
        except OSError as error:
            self._write(
                2,
                f"tocsin: cannot run {self._command[0]}: {error.strerror}\n".encode(
                    errors="replace"
                ),
            )
            return Ending(127 if isinstance(error, FileNotFoundError) else 126, 0, self._text())
        if self._stopped_by:
            self._signal(self._stopped_by)
        pipes = {to: pipe for to, pipe in ((1, process.stdout), (2, process.stderr)) if pipe}
        (copier := threading.Thread(target=self._copy, args=[pipes])).start()
        timed_out = self._wait(process)
        seconds, self._has_ended = time.monotonic() - started, True
        copier.join()
        return Ending(process.returncode, seconds, self._text(), timed_out, self._stopped_by)

    def _wait(self, process: subprocess.Popen[bytes]) -> bool:
        """Whether it ran out of time."""
        with suppress(subprocess.TimeoutExpired):
            process.wait(self._timeout)
            return False
        self._signal(signal.SIGTERM)
        with suppress(subprocess.TimeoutExpired):
            process.wait(GRACE_SECONDS)
        self._signal(signal.SIGKILL)
        process.wait()
        return True

    def _pass_on(self, number: int, frame: object) -> None:
        if number in _ENDING:
            self._stopped_by = number
        # The terminal sends Ctrl-C to the job itself, which must not get it twice.
        if not self._has_ended and (
            self._has_group or number not in (signal.SIGINT, signal.SIGQUIT)
        ):
            self._signal(number)

    def _signal(self, number: int) -> None:
        if self._process:
            with suppress(OSError):
                (os.killpg if self._has_group else os.kill)(self._process.pid, number)

    def _copy(self, pipes: dict[int, IO[bytes]]) -> None:
        # Something that the job left running may hold a pipe open, and is not waited for.
        turns_after_the_end = 0
        while pipes and turns_after_the_end < 32:
            has_ended = self._has_ended
            turns_after_the_end += has_ended
            if not (ready := select.select(pipes.values(), [], [], 0 if has_ended else 0.05)[0]):
                if has_ended:
                    break
                continue
            # Output first, and all that a pipe holds, or it would bury the error that followed it.
            for to, pipe in list(pipes.items()):
                if pipe in ready and not (
                    (data := os.read(pipe.fileno(), 2**20)) and self._write(to, data)
                ):
                    # If the reader has gone, the job finds that out as it would have.
                    pipes.pop(to).close()
        for to, pipe in pipes.items():
            with pipe:
                _hand_over(pipe, to)

    def _write(self, to: int, data: bytes) -> bool:
        self._tail = (self._tail + data)[-TAIL_BYTES:]
        while data:
            try:
                data = data[os.write(to, data) :]
            except BlockingIOError:
                select.select([], [to], [])
            except OSError:
                return False
        return True

    def _text(self) -> str:
        return self._tail.decode(errors="replace").strip()


def _hand_over(pipe: IO[bytes], to: int) -> None:
    """What the job left running would die of a closed pipe, so `cat` reads on until it ends."""
    with suppress(OSError):
        subprocess.Popen(
            [shutil.which("cat", path=os.defpath) or "cat"],
            stdin=pipe,
            stdout=to,
            stderr=subprocess.DEVNULL,
            cwd="/",
            start_new_session=True,
        )


def _is_in_foreground() -> bool:
    try:
        with open("/dev/tty", "rb", buffering=0) as terminal:
            return os.tcgetpgrp(terminal.fileno()) == os.getpgrp()
    except OSError:
        return False


def _is_same_file(one: int, other: int) -> bool:
    try:
        return os.path.sameopenfile(one, other)
    except OSError:
        return False
