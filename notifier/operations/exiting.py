"""Ends a process whose work is done, though some thread of it still waits."""

import os
import threading

GRACE_SECONDS = 2.0


def exit_soon() -> None:
    """Python waits for every thread, and a name lookup or a send by Apprise cannot be stopped."""
    timer = threading.Timer(GRACE_SECONDS, os._exit, [0])
    timer.daemon = True
    timer.start()
