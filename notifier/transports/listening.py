"""What a provider's listener needs from Tocsin. Each connects outwards."""

from collections.abc import Mapping
from typing import Protocol


class Switchboard(Protocol):
    """Each coroutine returns once its work is committed. Text is for whoever tapped."""

    def connected(self, bot: str = "") -> None: ...

    async def telegram_tap(self, button: str, account: str) -> str: ...

    async def telegram_start(self, code: str, account: str) -> str: ...

    async def slack_addresses(self) -> Mapping[str, list[str]]:
        """By person, their mail addresses and Slack ids."""

    async def slack_tap(self, button: str, people: list[str]) -> str:
        """`people` are those whom the account is linked to."""
