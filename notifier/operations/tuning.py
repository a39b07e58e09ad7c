"""Sets a long-running process up for many sockets, many small objects and two busy threads."""

import gc
import resource
import socket
import sys
from contextlib import suppress
from functools import partial
from typing import Any

import uvloop


class EventLoop(uvloop.Loop):
    async def getaddrinfo(self, host: Any, port: Any, **options: Any) -> Any:
        """In the loop's executor: uvloop has four threads for it, which four slow names fill."""
        return await self.run_in_executor(None, partial(socket.getaddrinfo, host, port, **options))


def tune() -> None:
    """Call once all is imported."""
    soft, hard = resource.getrlimit(resource.RLIMIT_NOFILE)
    with suppress(ValueError, OSError):
        wanted = 65_536 if hard == resource.RLIM_INFINITY else min(hard, 65_536)
        resource.setrlimit(resource.RLIMIT_NOFILE, (max(soft, wanted), hard))
    # What is loaded by now stays for good.
    gc.freeze()
    # A thread inside a transaction should not wait 5 ms for its turn after each statement.
    sys.setswitchinterval(0.001)
