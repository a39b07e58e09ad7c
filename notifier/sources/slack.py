"""What any tool would post to a Slack incoming webhook."""

import colorsys
import re
from collections.abc import Iterator
from datetime import datetime
from typing import Any
from urllib.parse import parse_qs

from notifier.engine.config import Config
from notifier.engine.events import fingerprint, joined_key
from notifier.engine.severity import Severity
from notifier.sources.base import Batch, Payload
from notifier.sources.json_body import read_json
from notifier.sources.third_party import Fields, as_text, batch_of
from notifier.validation.errors import Invalid
from notifier.validation.text import cut, is_web_link

TITLE_CHARS = 200
_COLOURS = {"danger": Severity.ERROR, "warning": Severity.WARNING}
_BRACKETS = re.compile(r"<([^<>|]*)(?:\|([^<>]*))?>")
_ENTITIES = {"&lt;": "<", "&gt;": ">", "&amp;": "&"}


def read(payload: Payload, config: Config, now: datetime) -> Batch:
    body = Fields(read_json(_unwrapped(payload.body)), what="a Slack message, an object")
    links: list[str] = []
    parts = [body.text("text"), *_blocks(body.get("blocks"), links)]
    severities = [Severity.INFO]
    for each in body.children("attachments"):
        links.append(each.text("title_link"))
        said = [each.text(name) for name in ("pretext", "title", "text")]
        said += [
            ": ".join(filter(None, [it.text("title"), it.text("value")]))
            for it in each.children("fields")
        ]
        said += _blocks(each.get("blocks"), links)
        parts += said if any(said) else [each.text("fallback")]
        severities.append(_severity(each.text("color")))
    texts = (_plain(part, links).strip() for part in parts)
    if not (text := "\n".join(dict.fromkeys(filter(None, texts)))):
        raise Invalid.at("text", message="no_text: give `text`, `blocks` or `attachments`")
    task, (title, _, rest) = body.text("username") or payload.token_name, text.partition("\n")
    return batch_of(
        config.kinds,
        now,
        kind="monitor.message",
        task=task,
        severity=max(severities, key=lambda each: each.rank),
        title=cut(title, TITLE_CHARS),
        message=text if len(title) > TITLE_CHARS else rest,
        labels={"channel": body.text("channel")} if body.text("channel") else {},
        url=next(filter(is_web_link, links), ""),
        key=joined_key("monitor.message", task, fingerprint(text)),
    )


def _unwrapped(body: bytes) -> bytes:
    """Some tools send a form, with the JSON in its field `payload`."""
    if re.match(rb"(\w+=[^&]*&){0,20}payload=", body):
        return (
            parse_qs(body.decode("latin-1"), encoding="latin-1")
            .get("payload", [""])[0]
            .encode("latin-1")
        )
    return body


def _blocks(node: Any, links: list[str]) -> Iterator[str]:
    if isinstance(node, list):
        for each in node:
            yield from _blocks(each, links)
    elif isinstance(node, dict):
        links.append(as_text(node.get("url")))
        if node.get("type") != "button":
            for name in ("text", "fields", "elements", "accessory"):
                yield from _blocks(node.get(name), links)
    elif isinstance(node, str):
        yield node


def _plain(text: str, links: list[str]) -> str:
    def unbracket(found: re.Match[str]) -> str:
        target, label = found[1].replace("&amp;", "&"), found[2]
        if is_web_link(target):
            links.append(target)
            return f"{label} ({found[1]})" if label else found[1]
        if target[:1] in ("!", "@", "#"):  # A mention is kept as a word, which pings nobody.
            return label or target.lstrip("!@#")
        return label or found[0]

    return re.sub("&lt;|&gt;|&amp;", lambda it: _ENTITIES[it[0]], _BRACKETS.sub(unbracket, text))


def _severity(colour: str) -> Severity:
    if not (found := re.fullmatch("#?([0-9a-f]{6})", colour.strip().lower())):
        return _COLOURS.get(colour.strip().lower(), Severity.INFO)
    hue, saturation, _ = colorsys.rgb_to_hsv(*(part / 255 for part in bytes.fromhex(found[1])))
    if saturation < 0.4 or 65 < hue * 360 < 335:
        return Severity.INFO
    return Severity.WARNING if 20 < hue * 360 <= 65 else Severity.ERROR
