"""PagerDuty's Events API v2: trigger, acknowledge and resolve."""

import secrets
from contextlib import suppress
from datetime import datetime
from typing import Any

from notifier.engine.config import Config
from notifier.sources.base import Batch, Payload
from notifier.sources.third_party import Fields, as_text
from notifier.validation import limits
from notifier.validation.errors import Invalid
from notifier.validation.text import cut_name, trimmed

_WHAT = "a PagerDuty event, an object"


def routing_key(body: bytes) -> str:
    """Such senders put their credential into the body."""
    with suppress(Invalid):
        return Fields.of_body(body, _WHAT).text("routing_key")
    return ""


def read(payload: Payload, config: Config, now: datetime) -> Batch:
    body = Fields.of_body(payload.body, _WHAT)
    action = body.text("event_action", required=True).strip().lower()
    if action not in ("trigger", "acknowledge", "resolve"):
        raise body.fault("event_action", "must be `trigger`, `acknowledge` or `resolve`")
    is_trigger, about = action == "trigger", body.child("payload")
    dedup_key = body.text("dedup_key", required=not is_trigger) or secrets.token_hex(16)
    key = cut_name(f"pagerduty:{payload.token_id}:{trimmed(dedup_key)}", limits.VALUE_CHARS)
    if action == "acknowledge":
        return Batch(acknowledges=[key], reply={"dedup_key": dedup_key})
    details = about.get("custom_details")
    links = {it.text("href"): it.text("text") for it in body.extras("links", "href")}
    links.pop("", None)
    url = next(iter(links), body.text("client_url"))
    other_links = [f"{text or 'Link'}: {href}" for href, text in links.items() if href != url]
    batch = body.batch(
        config.kinds,
        now,
        kind="monitor.alert",
        task=about.text("source"),
        severity=about.severity(),
        title=about.text("summary", required=is_trigger) or f"{dedup_key} is resolved",
        message="\n".join([*_lines(details), *other_links]),
        labels={it: about.text(it) for it in ("component", "group", "class") if about.text(it)},
        data=details if isinstance(details, dict) else {"details": details} if details else {},
        url=url,
        occurred_at=about.time("timestamp"),
        key=key,
        status="firing" if is_trigger else "resolved",
    )
    batch.events[0].is_standing = batch.may_repeat = True
    batch.reply["dedup_key"] = dedup_key
    return batch


def _lines(details: Any) -> list[str]:
    if not isinstance(details, dict):
        return [as_text(details)] if details else []
    texts = {name: as_text(value).strip() for name, value in details.items()}
    return [
        f"{name}:\n{text}" if "\n" in text else f"{name}: {text}"
        for name, text in texts.items()
        if text
    ]
