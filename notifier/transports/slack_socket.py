"""Hears taps on a Slack app's buttons, in Socket Mode."""

import asyncio
import json
from contextlib import suppress
from typing import Any

from aiohttp import ClientWebSocketResponse, WSMsgType

from notifier.transports import slack_api
from notifier.transports.listening import Switchboard
from notifier.transports.network import Network, encode_json
from notifier.transports.redact import redact
from notifier.transports.results import SendError
from notifier.transports.slack_api import Api
from notifier.transports.slack_layout import escape
from notifier.validation.text import cut, is_web_link

ACTION_ID = "tocsin_acknowledge"
ANSWER_SECONDS = 15
# For the taps in hand when a socket ends. Until the next is open, Slack loses new ones.
LAST_SECONDS = 2


class Socket:
    def __init__(self, app: Api, bot: Api, network: Network, switchboard: Switchboard) -> None:
        self._app, self._bot, self._network, self._switchboard = app, bot, network, switchboard
        self._taps: set[asyncio.Task[None]] = set()

    async def run(self) -> None:
        """Until Slack asks for a new connection, as it does every few hours, or this one fails."""
        async with asyncio.timeout(ANSWER_SECONDS):
            url = str((await self._app.call("apps.connections.open", self._network)).get("url"))
            link = await self._network.websocket(url)
        try:
            async with asyncio.timeout(ANSWER_SECONDS) as greeting:
                await self._read(link, greeting)
        finally:
            await link.close()
            await self._finish_taps()

    async def _finish_taps(self) -> None:
        with suppress(TimeoutError):
            async with asyncio.timeout(LAST_SECONDS):
                await asyncio.gather(*self._taps)

    async def _read(self, link: ClientWebSocketResponse, greeting: asyncio.Timeout) -> None:
        async for frame in link:
            envelope = json.loads(frame.data) if frame.type is WSMsgType.TEXT else {}
            if envelope.get("type") == "hello":
                greeting.reschedule(None)
                self._switchboard.connected()
            if envelope.get("type") == "disconnect" and envelope.get("reason") == "link_disabled":
                raise SendError("Socket Mode has been switched off in the app's settings")
            if envelope.get("type") == "disconnect":
                return
            if id := envelope.get("envelope_id"):
                await link.send_json({"envelope_id": id})
                self._take(envelope.get("payload") or {})
        raise SendError("the connection was closed")

    def _take(self, payload: dict[str, Any]) -> None:
        for action in payload.get("actions", ()) if payload.get("type") == "block_actions" else ():
            if action.get("action_id") == ACTION_ID:
                task = asyncio.create_task(self._tap(payload, str(action.get("value"))))
                self._taps.add(task)
                task.add_done_callback(self._taps.discard)

    async def _tap(self, payload: dict[str, Any], button: str) -> None:
        try:
            async with asyncio.timeout(ANSWER_SECONDS):
                people = await self._people_with(str(payload.get("user", {}).get("id")))
            text = await self._switchboard.slack_tap(button, people)
        except (SendError, TimeoutError) as error:
            cause = redact(str(error), [self._bot.token]) or "Slack did not say who you are"
            text = f"Nothing was changed: {cut(cause, 300)}. Tap again."
        answer = {"text": escape(text), "response_type": "ephemeral", "replace_original": False}
        if is_web_link(url := str(payload.get("response_url"))):
            with suppress(SendError, TimeoutError):
                async with asyncio.timeout(ANSWER_SECONDS):
                    await self._network.request(url, encode_json(answer))

    async def _people_with(self, account: str) -> list[str]:
        """Slack is asked about this account alone: it allows too few calls to look up everybody."""
        addresses = await self._switchboard.slack_addresses()
        names = {account.lower()}
        try:
            names.add((await slack_api.mail_of(self._bot, account, self._network)).lower())
        except SendError:
            # Somebody whose contact is the account's id needs no answer from Slack.
            if not any(account in own for own in addresses.values()):
                raise
        return [name for name, own in addresses.items() if names & set(map(str.lower, own))]
