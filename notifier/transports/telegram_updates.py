"""Polls a Telegram bot for taps on its buttons, and for `/start` codes."""

import asyncio
from contextlib import suppress
from typing import Any, NamedTuple

from notifier.transports.listening import Switchboard
from notifier.transports.network import Network, encode_json
from notifier.transports.results import SendError
from notifier.validation.text import cut

POLL_SECONDS, ANSWER_SECONDS = 25, 15
# Each may quote a whole message.
UPDATES_AT_ONCE, UPDATE_BYTES = 20, 200_000
ANSWER_CHARS = 200
_NOT_TELEGRAM = "the answer was not Telegram's: check the API address"
_ELSEWHERE = "remove it, or give Tocsin a bot of its own"


class _Call(NamedTuple):
    method: str
    payload: dict[str, Any]


class Poller:
    def __init__(self, bot_url: str, network: Network, switchboard: Switchboard) -> None:
        self._url, self._network, self._switchboard = bot_url, network, switchboard

    async def run(self) -> None:
        """Until it raises. What was not committed by then comes again."""
        me = await self._call(_Call("getMe", {}))
        bot = str(_at(me, "username") or "")
        # The first poll does not wait, so that a conflict shows at once.
        offset, wait = None, 0
        while True:
            updates = await self._poll(offset, wait)
            self._switchboard.connected(bot)
            answers = [await self._handle(each) for each in updates]
            await asyncio.gather(*map(self._answer, filter(None, answers)))
            # Once confirmed it is forgotten, because ids start anywhere after a quiet week.
            offset, wait = (updates[-1]["update_id"] + 1 if updates else None), POLL_SECONDS

    async def _poll(self, offset: int | None, wait: int) -> list[dict[str, Any]]:
        payload: dict[str, Any] = {"timeout": wait, "limit": UPDATES_AT_ONCE}
        payload["allowed_updates"] = ["message", "callback_query"]
        payload |= {} if offset is None else {"offset": offset}
        updates = await self._call(_Call("getUpdates", payload), wait)
        if not isinstance(updates, list):
            raise SendError(_NOT_TELEGRAM)
        return [each for each in updates if isinstance(_at(each, "update_id"), int)]

    async def _handle(self, update: dict[str, Any]) -> _Call | None:
        if tap := update.get("callback_query"):
            account, button = str(_at(tap, "from", "id")), str(_at(tap, "data") or "")
            text = cut(await self._switchboard.telegram_tap(button, account), ANSWER_CHARS)
            return _Call("answerCallbackQuery", {"callback_query_id": _at(tap, "id"), "text": text})
        message = update.get("message")
        command, _, code = str(_at(message, "text") or "").partition(" ")
        if command != "/start" or _at(message, "chat", "type") != "private":
            return None
        account = _at(message, "from", "id")
        text = await self._switchboard.telegram_start(code.strip(), str(account))
        return _Call("sendMessage", {"chat_id": account, "text": text})

    async def _answer(self, call: _Call) -> None:
        # A late answer is refused, and what it reports has been done all the same.
        with suppress(SendError, TimeoutError):
            await self._call(call)

    async def _call(self, call: _Call, wait: int = 0) -> Any:
        async with asyncio.timeout(wait + ANSWER_SECONDS):
            reply = await self._network.request(
                f"{self._url}/{call.method}",
                encode_json(call.payload),
                most_bytes=UPDATES_AT_ONCE * UPDATE_BYTES,
            )
        answer = reply.json()
        if reply.status == 200 and answer.get("ok"):
            return answer.get("result")
        cause = str(answer.get("description", "")) or (_NOT_TELEGRAM if reply.status == 200 else "")
        if reply.status == 409 and "webhook" in cause.lower():
            raise SendError(f"the bot has a webhook, which gets its taps: {_ELSEWHERE}")
        if reply.status == 409:
            raise SendError("another program polls this bot: give Tocsin a bot of its own")
        pause = _at(answer, "parameters", "retry_after")
        raise reply.error(cause, retry_after=pause if isinstance(pause, int) else None)


def _at(value: Any, *path: str) -> Any:
    for name in path:
        value = value.get(name) if isinstance(value, dict) else None
    return value
