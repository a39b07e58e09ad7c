"""Reads each change once for the whole process, and pushes it to every open bell."""

import asyncio
import logging
import time
from collections.abc import Collection
from concurrent.futures import ThreadPoolExecutor
from contextvars import Context
from typing import NamedTuple, Protocol

from django.conf import settings
from django.contrib.auth.models import User
from django.contrib.sessions.models import Session
from django.db import connection
from django.urls import set_script_prefix
from django.utils import timezone

from dashboard.bell.frames import frames
from notifier.database.backend import UNAVAILABLE, is_postgres, reconnecting
from notifier.database.wake import Topic, Wakeup, listening

log = logging.getLogger(__name__)

# How often to look with no hint. This is also how a dead worker is noticed.
POLL_SECONDS = 2.0


class Login(NamedTuple):
    user_id: int
    session_key: str
    # Changing a password ends the logins that were made with the old one.
    password: str


class Listener(Protocol):
    async def show(self, frame: str) -> None: ...
    async def dismiss(self) -> None: ...


class Hub:
    def __init__(self) -> None:
        self._listeners: dict[Listener, Login] = {}
        self._wakeup = Wakeup()
        self._task: asyncio.Task[None] | None = None
        self._database = ThreadPoolExecutor(1, "bell")

    def join(self, listener: Listener, login: Login) -> None:
        self._listeners[listener] = login
        if self._task is None or self._task.done():
            self._wakeup = Wakeup()
            # It outlives the socket that started it, so it takes none of that one's context.
            self._task = asyncio.create_task(self._run(), context=Context())
        self._wakeup.set()

    def leave(self, listener: Listener) -> None:
        self._listeners.pop(listener, None)

    async def _run(self) -> None:
        while self._listeners:
            async with listening(Topic.BELL, self._wakeup):
                while self._listeners:
                    await self._wakeup.sleep(POLL_SECONDS)
                    started = time.monotonic()
                    await self._push()
                    # In a storm, the bell takes a quarter of this process at most.
                    await asyncio.sleep(min(0.25, 3 * (time.monotonic() - started)))

    async def _push(self) -> None:
        listeners, loop = dict(self._listeners), asyncio.get_running_loop()
        try:
            current = await loop.run_in_executor(self._database, _read, set(listeners.values()))
        except UNAVAILABLE:
            return
        except Exception:
            log.exception("The bell could not be drawn")
            return
        for listener, login in listeners.items():
            try:
                await (listener.show(current[login]) if login in current else listener.dismiss())
            except Exception as error:  # Most likely, its socket closed meanwhile.
                log.info("A bell was dropped: %r", error)
                self.leave(listener)


@reconnecting()
def _read(logins: Collection[Login]) -> dict[Login, str]:
    """A frame for each login that still holds."""
    set_script_prefix(settings.FORCE_SCRIPT_NAME or "/")
    users = User.objects.filter(id__in={login.user_id for login in logins}, is_active=True)
    passwords = dict(users.values_list("id", "password"))
    sessions = Session.objects.filter(
        pk__in=[login.session_key for login in logins], expire_date__gt=timezone.now()
    )
    keys, drawn = set(sessions.values_list("pk", flat=True)), frames(passwords)
    if is_postgres():
        connection.close()  # Back to the pool, which checks it before the next use.
    return {
        login: drawn[login.user_id]
        for login in logins
        if login.session_key in keys and passwords.get(login.user_id) == login.password
    }


hub = Hub()
