"""Frees large answers in time.

Django leaves each response in a reference cycle. The collector counts objects and not bytes, so
by itself it lets hundreds of megabytes of them pile up.
"""

import gc
from collections.abc import Mapping
from typing import Any

from dashboard.asgi_types import Receive, Scope, Send

COLLECT_AFTER_BYTES = 4 * 1024 * 1024


class Collecting:
    def __init__(self, application: Any) -> None:
        self._application, self._sent = application, 0

    async def __call__(self, scope: Scope, receive: Receive, send: Send) -> None:
        async def counting(message: Mapping[str, Any]) -> None:
            self._sent += len(message.get("body", b""))
            await send(message)

        await self._application(scope, receive, counting)
        if self._sent > COLLECT_AFTER_BYTES:
            self._sent = 0
            gc.collect()
