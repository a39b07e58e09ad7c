from typing import Any

from channels.generic.websocket import AsyncWebsocketConsumer

from dashboard.address import is_own_origin
from dashboard.bell.hub import Login, hub

LOGGED_OUT = 4401
ONLY_LISTENS = 4400


class BellConsumer(AsyncWebsocketConsumer):  # type: ignore[misc]
    _shown = ""

    async def connect(self) -> None:
        user = self.scope["user"]
        if not (user.is_authenticated and is_own_origin(self.scope)):
            await self.close()
            return
        await self.accept()
        hub.join(self, Login(user.id, self.scope["session"].session_key, user.password))

    async def receive(self, **_: Any) -> None:
        hub.leave(self)
        await self.close(ONLY_LISTENS)

    async def __call__(self, *args: Any) -> None:
        try:
            await super().__call__(*args)
        finally:
            hub.leave(self)

    async def show(self, frame: str) -> None:
        if frame != self._shown:
            self._shown = frame
            await self.send(frame)

    async def dismiss(self) -> None:
        hub.leave(self)
        await self.close(LOGGED_OUT)
