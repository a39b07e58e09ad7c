import re
from collections.abc import Iterator
from typing import Annotated, Any, Self
from urllib.parse import urlsplit

from pydantic import Field

from notifier.engine.severity import Severity
from notifier.transports.base import (
    SECRET,
    Pace,
    Required,
    Transport,
    check_token,
    check_url,
    checked,
)
from notifier.transports.message import Message
from notifier.transports.network import Network, encode_json, json_size
from notifier.transports.results import Receipt
from notifier.validation.errors import InputError
from notifier.validation.text import cut, cut_middle, is_web_link, one_line

MESSAGE_BYTES = 4095
BODY_BYTES = 8192
_PRIORITIES = {Severity.INFO: 2, Severity.WARNING: 3, Severity.ERROR: 4, Severity.CRITICAL: 5}


def _check_topic(topic: str) -> None:
    if not re.fullmatch(r"[\w-]{1,64}", topic, re.ASCII):
        raise ValueError("an ntfy topic is 1 to 64 letters, digits, `-` and `_`")


class Ntfy(Transport):
    type = "ntfy"
    label = "ntfy"
    icon = "smartphone"
    target_setting = "topic"
    address_label = "Topic"
    address_settings = ("url",)

    url: Annotated[str, SECRET, checked(check_url)] = Field(
        "", title="Server", description="Without the topic. Empty is https://ntfy.sh."
    )
    topic: Annotated[str, checked(_check_topic), Required] = Field(
        title="Topic", description="On an open server it is the password: then use `${VAR}`."
    )
    token: Annotated[str, SECRET, checked(check_token)] = Field("", title="Access token")

    @classmethod
    def check_target(cls, target: str) -> None:
        _check_topic(target)

    def pace(self, target: str) -> Pace:
        # A server allows a burst of 60 and then one in 5 s, whatever the topics.
        return Pace(parallel=1, windows=((60, 300.0),))

    def targets_share_pace(self) -> bool:
        return True

    def warnings(self) -> Iterator[InputError]:
        yield from super().warnings()
        if is_web_link(self.url) and urlsplit(self.url).path.strip("/"):
            effect = "that is left out" if self._server != self.url else "it would show raw JSON"
            message = f"this is the server alone: if it ends in a topic, {effect}"
            yield InputError(("url",), message)

    def aimed_at(self, target: str) -> Self:
        """Its own topic is taken off the address before another replaces it."""
        return self.model_copy(update={"url": self._server, "topic": target}) if target else self

    @property
    def _server(self) -> str:
        """Posted to a topic's own address, the JSON would be the text of the message."""
        url = urlsplit(self.url or "https://ntfy.sh")
        folder, _, last = url.path.rstrip("/").rpartition("/")
        return url._replace(path=f"{folder}/").geturl() if last == self.topic else url.geturl()

    async def send(self, message: Message, network: Network) -> Receipt:
        event, look = message.event, message.look
        payload: dict[str, Any] = {
            "topic": self.topic,
            "title": cut(f"{look.emoji} {look.word}: {one_line(event.title)}", 1000, json_size),
            "priority": 2 if message.is_resolve else _PRIORITIES[event.severity],
        }
        if message.links:
            payload["click"] = message.links[0][1]
        if message.ack_url and not message.is_bare:
            action = {"action": "http", "label": message.ack_label, "url": message.ack_url}
            payload["actions"] = [action | {"method": "POST", "clear": True}]
        facts = "\n".join(f"{name}: {it}" for name, it in message.facts_within(1500, json_size))
        room = min(MESSAGE_BYTES, BODY_BYTES - len(encode_json(payload))) - json_size(facts) - 32
        payload["message"] = f"{cut_middle(message.text, room, json_size)}\n\n{facts}".strip()
        headers = {"Authorization": f"Bearer {self.token}"} if self.token else {}
        reply = await network.request(self._server, encode_json(payload), headers)
        return reply.receipt()._replace(answer="published")
