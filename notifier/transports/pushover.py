import html
import re
from collections.abc import Callable
from datetime import timedelta
from typing import Annotated, Any, NamedTuple, Self

from django.conf import settings
from pydantic import AfterValidator, Field, model_validator

from notifier.engine.kinds import FOR_A_PERSON, TEST
from notifier.engine.severity import Severity
from notifier.templating.dialect import TEMPLATE
from notifier.transports.base import (
    RARE,
    SECRET,
    ApiUrl,
    Pace,
    Required,
    Transport,
    check_token,
    checked,
)
from notifier.transports.message import RECEIPT, RINGS_FOR, Message
from notifier.transports.network import Network, Reply, encode_json
from notifier.transports.parts import (
    LAYOUT,
    LongPart,
    Part,
    Text,
    first_line,
    first_link,
    link_part,
    steering,
)
from notifier.transports.results import Receipt, SendError
from notifier.validation.errors import Invalid
from notifier.validation.schema import Duration
from notifier.validation.text import cut, cut_middle, one_line, utf16_size

MESSAGE_CHARS, TITLE_CHARS, URL_CHARS, URL_TITLE_CHARS = 1024, 250, 512, 100
SHORTEST_RETRY, LONGEST_EXPIRY = timedelta(seconds=30), timedelta(hours=3)
EMERGENCY = 2
_PRIORITIES = {Severity.INFO: -1, Severity.WARNING: 0, Severity.ERROR: 0, Severity.CRITICAL: 1}
_PRIORITY = re.compile(r"-[12]|[012]")
_KEY = re.compile(r"[A-Za-z0-9]{30}")
_DEVICES = re.compile(r"[\w-]{1,25}(,[\w-]{1,25})*", re.ASCII)


class Ringing(NamedTuple):
    """How an emergency stands."""

    # The user key of whoever has acknowledged it.
    acknowledged_by: str
    is_over: bool


def _check_devices(devices: str) -> None:
    if not _DEVICES.fullmatch(devices):
        raise ValueError("a Pushover device is up to 25 letters, digits, `-` and `_`")


def _priority(source: str) -> str:
    if source and "{" not in source and not _PRIORITY.fullmatch(source.strip()):
        raise ValueError("must be a number from -2 to 2, or a template that gives one")
    return source


class Pushover(Transport):
    type = "pushover"
    label = "Pushover"
    icon = "bell-ring"
    target_setting = "device"
    target_template = "device_template"
    address_label = "User key"
    address_settings = ("api_url",)

    user_key: Annotated[str, SECRET, checked(check_token), Required] = Field(
        title="User key", description="Of one person, or of a delivery group."
    )
    token: Annotated[str, SECRET, checked(check_token), Required] = Field(
        title="Application token", description="From an application that you register at Pushover."
    )
    device: Annotated[str, checked(_check_devices)] = Field(
        "", title="Device", description="Empty is all of the user's devices."
    )
    priority: Annotated[Text, TEMPLATE, AfterValidator(_priority)] = Field(
        "",
        title="Priority",
        description="From -2 to 2, or a template. 2 rings until it is acknowledged in the app. "
        "Empty follows the severity: up to 1, or to 2 for a person's own contact.",
    )
    sound: Annotated[Text, TEMPLATE] = Field(
        "", title="Sound", description="Such as siren. Empty is the user's own choice."
    )
    retry: Annotated[Duration, RARE] = Field(
        timedelta(minutes=1), title="At priority 2, ring every", description="By default 1m."
    )
    expire: Annotated[Duration, RARE] = Field(
        timedelta(hours=1), title="At priority 2, ring for", description="By default 1h."
    )
    ttl: Annotated[Duration | None, RARE] = Field(
        None, title="Delete from the device after", description="Empty keeps it."
    )
    api_url: Annotated[ApiUrl, RARE] = ""
    title: Part = Field("", title="Title")
    text: LongPart = Field("", title="Text")
    html: Annotated[bool, LAYOUT] = Field(False, title="The text is HTML")
    monospace: Annotated[bool, LAYOUT] = Field(False, title="Show the text in monospace")
    url: Part = Field("", title="Link", description="By default the problem's page.")
    url_title: Part = Field("", title="The link's label")
    device_template: Part = Field("", title="Device, chosen by a template")

    @model_validator(mode="after")
    def _within_pushovers_limits(self) -> Self:
        if self.retry < SHORTEST_RETRY:
            raise Invalid.at("retry", message="is too short: Pushover takes `30s` or more")
        if not timedelta(seconds=1) <= self.expire <= LONGEST_EXPIRY:
            raise Invalid.at("expire", message="must be from `1s` to Pushover's limit of `3h`")
        if self.ttl is not None and self.ttl < timedelta(seconds=1):
            raise Invalid.at("ttl", message="is too short: give at least `1s`")
        if self.html and self.monospace:
            raise Invalid.at("monospace", message="cannot be used with `html`: keep one")
        return self

    @classmethod
    def check_target(cls, target: str) -> None:
        _check_devices(target)

    def check_address(self, address: str) -> None:
        if not _KEY.fullmatch(address):
            raise ValueError("a Pushover user key is 30 letters and digits: copy it again")

    def addressed_to(self, address: str) -> Self:
        own = {"user_key": address, "device": "", "device_template": ""}
        return self.model_copy(update=own) if address else self

    def listens(self, *, is_offered: bool) -> bool:
        """It asks for the receipts of its emergencies."""
        return True

    def pace(self, target: str) -> Pace:
        return Pace(parallel=1, windows=((2, 1.0),))

    def targets_share_pace(self) -> bool:
        return True

    def blames_the_message(self, error: SendError) -> bool:
        return error.status == 400 and not re.search("token|user", str(error))

    async def send(self, message: Message, network: Network) -> Receipt:
        device = first_line(steering(message, self.device_template))
        payload = {
            "token": self.token,
            **self._content(message),
            **self._urgency(message),
            "device": device if _DEVICES.fullmatch(device) else self.device,
            "user": self.user_key,
        }
        body = encode_json({name: value for name, value in payload.items() if value != ""})
        reply = await self._request("messages", body, network)
        if message.button and _KEY.fullmatch(receipt := str(reply.json().get("receipt"))):
            message.progress.update({RECEIPT: receipt, RINGS_FOR: self.expire.total_seconds()})
        return Receipt(reply.status, "sent")

    async def ask_about(self, receipt: str, network: Network) -> Ringing:
        reply = await self._request(f"receipts/{receipt}", b"", network, f"?token={self.token}")
        answer = reply.json()
        is_acknowledged = answer.get("acknowledged") == 1
        by = str(answer.get("acknowledged_by") or "somebody") if is_acknowledged else ""
        return Ringing(by, is_acknowledged or answer.get("expired") == 1)

    async def cancel(self, receipt: str, network: Network) -> None:
        await self._request(
            f"receipts/{receipt}/cancel", encode_json({"token": self.token}), network
        )

    async def _request(self, path: str, body: bytes, network: Network, query: str = "") -> Reply:
        api_url = (self.api_url or settings.TOCSIN_PUSHOVER_API_URL).rstrip("/")
        method = "POST" if body else "GET"
        reply = await network.request(f"{api_url}/1/{path}.json{query}", body, method=method)
        if isinstance(errors := reply.json().get("errors"), list):
            raise reply.error("; ".join(map(str, errors)))
        reply.receipt()
        return reply

    def _content(self, message: Message) -> dict[str, Any]:
        look = message.look
        heading = f"{look.emoji} {look.word}: {message.event.title}"
        title = one_line(message.part(self.title)) or one_line(heading)
        text = message.part(self.text, is_html=self.html).strip()
        text = cut(text, MESSAGE_CHARS, utf16_size)
        if not text:
            text = _standard_text(message, _as_html if self.html else str)
        own_label, page = first_link(message)
        url = link_part(message, self.url, URL_CHARS) or (page if len(page) <= URL_CHARS else "")
        label = one_line(message.part(self.url_title)) or (own_label if url == page else "")
        return {
            "title": cut(title, TITLE_CHARS, utf16_size),
            "message": text,
            "url": url,
            "url_title": url and cut(label, URL_TITLE_CHARS, utf16_size),
            **{style: 1 for style in ("html", "monospace") if getattr(self, style)},
        }

    def _urgency(self, message: Message) -> dict[str, Any]:
        priority = -1 if message.is_resolve else _PRIORITIES[message.event.severity]
        if message.recipient and priority == _PRIORITIES[Severity.CRITICAL]:
            priority = EMERGENCY
        if _PRIORITY.fullmatch(given := first_line(steering(message, self.priority))):
            priority = int(given)
        if message.recipient and (message.is_resolve or message.event.kind in FOR_A_PERSON):
            priority = min(priority, 0)  # Nobody is woken for these.
        if message.recipient and not (message.button or message.event.kind == TEST):
            priority = min(priority, EMERGENCY - 1)  # There is nothing to acknowledge.
        spans = {"ttl": self.ttl}
        if priority == EMERGENCY:
            spans = {"retry": self.retry, "expire": self.expire}
        seconds = {name: int(span.total_seconds()) for name, span in spans.items() if span}
        sound = cut(first_line(steering(message, self.sound)), 100)
        return {"priority": priority, "sound": sound, **seconds}


def _standard_text(message: Message, escape: Callable[[str], str]) -> str:
    def size(text: str) -> int:
        return utf16_size(escape(text))

    facts = "\n".join(f"{name}: {value}" for name, value in message.facts_within(420, size))
    text = cut_middle(message.text, MESSAGE_CHARS - size(facts) - 2, size)
    return escape(f"{text}\n\n{facts}".strip())


def _as_html(text: str) -> str:
    return html.escape(text, quote=False)
