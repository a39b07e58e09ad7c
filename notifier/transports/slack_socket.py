"""Hears taps on a Slack app's buttons, in Socket Mode."""

import asyncio
import json
from contextlib import suppress
from typing import Any

from aiohttp import ClientWebSocketResponse, WSMsgType

from notifier.transports import slack_api
from notifier.transports.listening import Switchboard
from notifier.transports.network import Network, encode_json
from notifier.transports.results import SendError
from notifier.transports.slack_api import Api
from notifier.transports.slack_layout import escape
from notifier.validation.text import is_web_link

ACTION_ID = "tocsin_acknowledge"
ANSWER_SECONDS = 15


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
            await self._read(link)
        finally:
            await link.close()
            await asyncio.gather(*self._taps)

    async def _read(self, link: ClientWebSocketResponse) -> None:
        async for frame in link:
            envelope = json.loads(frame.data) if frame.type is WSMsgType.TEXT else {}
            if envelope.get("type") == "hello":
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
            text = f"Nothing was changed: {error or 'Slack did not say who you are'}. Tap again."
        answer = {"text": escape(text), "response_type": "ephemeral", "replace_original": False}
        if is_web_link(url := str(payload.get("response_url"))):
            with suppress(SendError, TimeoutError):
                async with asyncio.timeout(ANSWER_SECONDS):
                    await self._network.request(url, encode_json(answer))

    async def _people_with(self, account: str) -> list[str]:
        addresses = await self._switchboard.slack_addresses()
        mails = list({it for own in addresses.values() for it in own if slack_api.is_mail(it)})
        lookups = (slack_api.user_id(self._bot, each, self._network) for each in mails)
        ids = dict(zip(mails, await asyncio.gather(*lookups, return_exceptions=True), strict=True))
        people = [
            person
            for person, own in addresses.items()
            if any(ids.get(address, address) == account for address in own)
        ]
        # One address that cannot be looked up must not stop everybody's taps.
        errors = [each for each in ids.values() if isinstance(each, BaseException)]
        if errors and not people:
            raise errors[0]
        return people
