"""All that a Slack message says, in order and as plain text, and the links in it."""

import re
from collections.abc import Iterator
from typing import Any

from notifier.sources.third_party import Fields
from notifier.validation.text import is_web_link

_BRACKETS = re.compile(r"<([^<>|]*)(?:\|([^<>]*))?>")
_ENTITIES = {"&lt;": "<", "&gt;": ">", "&amp;": "&"}
# The parts of these are pieces of one sentence.
_SENTENCES = ("rich_text_section", "rich_text_quote", "rich_text_preformatted")
# Of such a piece, the first of these that it has is what a reader sees.
_SHOWN = ("text", "url", "fallback", "name", "range", "user_id", "channel_id", "usergroup_id")


class SlackText:
    def __init__(self, body: Fields) -> None:
        self._links: list[str] = []
        self._pictures: list[str] = []
        # By address, the labels of buttons.
        self.buttons: dict[str, str] = {}
        parts = list(self._blocks(body.get("blocks")))
        for attachment in body.extras("attachments", "text"):
            parts += self._attachment(attachment)
        # With blocks, `text` is for the push notification, and often repeats one of them.
        summary = self._plain(body.text("text"))
        parts = [part for part in map(self._plain, parts) if part]
        if summary in parts:
            parts.remove(summary)
        self.text = "\n".join(filter(None, [summary, *parts])) or " ".join(self._pictures).strip()
        self.link = next(filter(is_web_link, self._links), "")

    def _attachment(self, attachment: Fields) -> list[str]:
        self._links.append(attachment.text("title_link"))
        said = [attachment.text("title"), attachment.text("text")]
        for field in attachment.extras("fields", "value"):
            said.append(": ".join(filter(None, [field.text("title"), field.text("value")])))
        said += self._blocks(attachment.get("blocks"))
        for action in attachment.extras("actions", "text"):
            self._note_button(action.text("url"), action.text("text"))
        pretext, author = attachment.text("pretext"), attachment.text("author_name").strip()
        fallback = attachment.text("fallback")
        said = list(filter(None, said)) or ([] if fallback in pretext else [fallback])
        if author:  # It often names what the rest is about, so it stays on the same line.
            said[:1] = [": ".join(filter(None, [author, *said[:1]]))]
        return [pretext, *said, attachment.text("footer")]

    def _blocks(self, node: Any) -> Iterator[str]:
        if isinstance(node, str):
            yield node
        elif isinstance(node, list):
            for each in node:
                yield from self._blocks(each)
        elif isinstance(node, dict):
            yield from self._block(Fields(node))

    def _block(self, block: Fields) -> Iterator[str]:
        if block.text("type") == "button":
            self._note_button(block.text("url"), " ".join(self._blocks(block.get("text"))))
        elif block.text("type") in _SENTENCES:
            yield "".join(map(self._piece, block.extras("elements", "text")))
        else:
            self._links.append(block.text("url"))
            for name in ("title", "text", "fields", "elements", "accessory"):
                yield from self._blocks(block.get(name))
            if block.text("type") == "image":
                self._pictures.append(block.text("alt_text"))
            for row in block.extras("rows", "cells"):
                yield " | ".join(self._blocks(row.get("cells")))

    def _piece(self, piece: Fields) -> str:
        shown = next(filter(None, map(piece.text, _SHOWN)), "")
        if piece.text("type") == "emoji":
            return f":{shown}:"
        url = piece.text("url")
        self._links.append(url)
        text = f"{shown} ({url})" if url and url != shown else shown
        # It is no markup, and must come through `_plain` as it is.
        return text.replace("&", "&amp;").replace("<", "&lt;")

    def _note_button(self, url: str, label: str) -> None:
        self._links.append(url)
        if is_web_link(url):
            self.buttons.setdefault(url, label)

    def _plain(self, text: str) -> str:
        unbracketed = _BRACKETS.sub(self._unbracket, text)
        return re.sub("&lt;|&gt;|&amp;", lambda it: _ENTITIES[it[0]], unbracketed).strip()

    def _unbracket(self, found: re.Match[str]) -> str:
        target, label = found[1].replace("&amp;", "&"), found[2]
        if is_web_link(target):
            self._links.append(target)
            return f"{label} ({found[1]})" if label else found[1]
        if target[:1] in ("!", "@", "#"):  # A mention is kept as a word, which pings nobody.
            return label or target.lstrip("!@#")
        return label or found[0]
