"""A Slack message as one attachment, each of whose parts comes from a template."""

import re
from typing import Annotated, Any

from pydantic import Field

from notifier.templating.dialect import TEMPLATE
from notifier.transports.base import Required
from notifier.transports.message import Message
from notifier.transports.parts import (
    LAYOUT,
    OWN_PAGE,
    LongPart,
    Part,
    Text,
    first_line,
    link_part,
    own_page,
)
from notifier.validation.schema import OneOrMany, Table
from notifier.validation.text import cut, one_line, utf16_size

TITLE_CHARS, TEXT_CHARS, FIELD_CHARS, FOOTER_CHARS, NAME_CHARS = 1024, 8000, 2000, 300, 80
MOST_ACTIONS = 5
_SPLIT_MARKUP = re.compile(r"(&\w{0,3}|<[^<>]*)…$")
_LINK = r"https?://(?:[\w./~%?=&;#+:-]|@(?!here|channel|everyone))+"
_LINK_OR_MENTION = re.compile(rf"({_LINK})|(?<![A-Za-z0-9])@(?=\w)")


class AttachmentField(Table):
    title: Annotated[Text, Required]
    value: Annotated[Text, Required]
    short: bool = False


class Confirmation(Table):
    text: Annotated[Text, Required]
    title: Text = ""
    ok_text: Text = ""
    dismiss_text: Text = ""


class Action(Table):
    """With `url` it is a link. With `name`, Slack tells the app that owns the webhook or bot."""

    type: Text = "button"
    text: Annotated[Text, Required]
    url: Text = ""
    style: Text = ""
    name: Text = ""
    value: Text = ""
    confirm: Confirmation | None = None


class Attachment(Table):
    """Giving any of these takes the place of the standard layout."""

    title: Part = Field("", title="Title")
    title_link: Part = Field("", title="The title's link", description="By default its page here.")
    text: LongPart = Field("", title="Text")
    color: Part = Field("", title="Colour", description="good, warning, danger or #rrggbb.")
    pretext: Part = Field("", title="Text above the attachment")
    message_text: Part = Field("", title="Text of the message itself")
    fallback: Part = Field("", title="Text for notifications")
    footer: Part = Field("", title="Footer")
    image_url: Part = Field("", title="Image URL")
    thumb_url: Part = Field("", title="Thumbnail URL")
    callback_id: Part = Field("", title="Callback id")
    fields: Annotated[list[AttachmentField], TEMPLATE, LAYOUT] = Field(
        [], title="Fields", description='One per line, as title = "…", value = "…", short = true.'
    )
    actions: Annotated[list[Action], TEMPLATE, LAYOUT] = Field(
        [], title="Buttons", description='One per line, as text = "…", url = "…".'
    )
    mrkdwn_in: Annotated[list[str], OneOrMany, LAYOUT] = Field(
        [], title="Parts with markup", description="By default fallback, pretext and text."
    )
    link_names: Annotated[bool, LAYOUT] = Field(False, title="Turn @names into mentions")

    @property
    def has_layout(self) -> bool:
        return any(getattr(self, name) for name in Attachment.model_fields)

    def laid_out(self, message: Message, colour: str) -> dict[str, Any]:
        look, page = message.look, own_page(message)
        heading = _fit(self._escape(f"{look.word}: {one_line(message.event.title)}"), TITLE_CHARS)
        title = self._marked_up(message, self.title, TITLE_CHARS) if self.title else heading
        text = self._marked_up(message, self.text, TEXT_CHARS)
        if not self.text:
            text = _fit(self._escape(message.text), TEXT_CHARS)
        title_link = link_part(message, self.title_link) if self.title_link else page
        attachment: dict[str, Any] = {
            "title": title,
            "title_link": title_link,
            "pretext": self._marked_up(message, self.pretext, TEXT_CHARS),
            "text": text,
            "fields": list(filter(None, (self._field(message, each) for each in self.fields))),
            "actions": self._actions(message),
            "image_url": link_part(message, self.image_url),
        }
        own_text = self._marked_up(message, self.message_text, TEXT_CHARS)
        if not (own_text or title or text or attachment["pretext"] or attachment["fields"]):
            attachment["title"] = heading
        is_linked = bool(attachment["title"]) and title_link == page
        attachment |= {
            "fallback": self._marked_up(message, self.fallback, TEXT_CHARS) or title or heading,
            "color": first_line(message.part(self.color)) if self.color else colour,
            "footer": self._footer(message, "" if is_linked else page),
            "thumb_url": link_part(message, self.thumb_url),
            "callback_id": cut(first_line(message.part(self.callback_id)), 200),
            "mrkdwn_in": self.mrkdwn_in or ["fallback", "pretext", "text"],
        }
        payload = {"text": own_text, "link_names": self.link_names}
        return _given(payload | {"attachments": [_given(attachment)]})

    def _escape(self, text: str) -> str:
        if not self.link_names:
            return escape(text)
        return _LINK_OR_MENTION.sub(lambda found: found[1] or "@\u200b", escape(text))

    def _marked_up(self, message: Message, source: str, limit: int) -> str:
        text = message.part(source, self._escape)
        return _fit(text, limit) if text.strip() else ""

    def _footer(self, message: Message, page: str) -> str:
        link = link_to(page, OWN_PAGE) if 0 < len(page) < FOOTER_CHARS // 2 else ""
        footer = self._marked_up(message, self.footer, FOOTER_CHARS - len(link) - 3)
        return " · ".join(filter(None, [footer, link]))

    def _field(self, message: Message, field: AttachmentField) -> dict[str, Any]:
        title = self._marked_up(message, field.title, FIELD_CHARS)
        value = self._marked_up(message, field.value, FIELD_CHARS)
        return {"title": title, "value": value, "short": field.short} if title or value else {}

    def _actions(self, message: Message) -> list[dict[str, Any]]:
        """Slack refuses the whole message for a button that leads nowhere."""
        actions = (self._action(message, each) for each in self.actions)
        usable = [it for it in actions if "text" in it and ("url" in it or "name" in it)]
        return usable[:MOST_ACTIONS]

    def _action(self, message: Message, action: Action) -> dict[str, Any]:
        plain = {name: getattr(action, name) for name in ("type", "style", "name", "value")}
        asked = action.confirm.model_dump() if action.confirm else {}
        confirm = {name: self._marked_up(message, it, FIELD_CHARS) for name, it in asked.items()}
        return _given(
            {
                **{name: cut(message.part(it).strip(), FIELD_CHARS) for name, it in plain.items()},
                "text": self._marked_up(message, action.text, NAME_CHARS),
                "url": link_part(message, action.url),
                "confirm": _given(confirm),
            }
        )


def escape(text: str) -> str:
    return text.replace("&", "&amp;").replace("<", "&lt;").replace(">", "&gt;")


def link_to(url: str, label: str) -> str:
    return f"<{escape(url).replace('|', '%7C')}|{label}>"


def _fit(marked_up: str, limit: int) -> str:
    """An entity or a link that the cut has split is removed."""
    short = cut(marked_up, limit, utf16_size)
    return short if short == marked_up else _SPLIT_MARKUP.sub("…", short)


def _given(table: dict[str, Any]) -> dict[str, Any]:
    return {name: value for name, value in table.items() if value}
