"""PagerDuty's Events API v2: trigger, acknowledge and resolve."""

import secrets
from contextlib import suppress
from datetime import datetime

from notifier.engine.config import Config
from notifier.sources.base import Batch, Payload
from notifier.sources.json_body import read_json
from notifier.sources.third_party import Fields, batch_of, severity_of
from notifier.validation import limits
from notifier.validation.errors import Invalid
from notifier.validation.text import cut_name


def routing_key(body: bytes) -> str:
    """Such senders put their credential into the body."""
    with suppress(Invalid):
        return Fields(read_json(body)).text("routing_key")
    return ""


def read(payload: Payload, config: Config, now: datetime) -> Batch:
    body = Fields(read_json(payload.body), what="a PagerDuty event, an object")
    action = body.text("event_action", required=True).strip().lower()
    if action not in ("trigger", "acknowledge", "resolve"):
        raise body.fault("event_action", "must be `trigger`, `acknowledge` or `resolve`")
    is_trigger, about = action == "trigger", body.child("payload")
    dedup_key = body.text("dedup_key", required=not is_trigger) or secrets.token_hex(16)
    key = cut_name(f"pagerduty:{payload.token_id}:{dedup_key}", limits.VALUE_CHARS)
    if action == "acknowledge":
        return Batch(acknowledges=[key], reply={"dedup_key": dedup_key})
    details = about.get("custom_details")
    links = [body.text("client_url"), *(link.text("href") for link in body.children("links"))]
    batch = batch_of(
        config.kinds,
        now,
        kind="monitor.alert",
        task=about.text("source"),
        severity=severity_of(about.text("severity")),
        title=about.text("summary", required=is_trigger) or f"{dedup_key} is resolved",
        message=details if isinstance(details, str) else "",
        labels={it: about.text(it) for it in ("component", "group", "class") if about.text(it)},
        data=details if isinstance(details, dict) else {"details": details} if details else {},
        url=next(filter(None, [*links[1:], links[0]]), ""),
        occurred_at=about.time("timestamp"),
        key=key,
        status="firing" if is_trigger else "resolved",
    )
    batch.events[0].is_standing = True
    batch.reply["dedup_key"] = dedup_key
    return batch
