"""The alerts that Pilot's own webhook channel posts."""

from datetime import datetime

from notifier.engine.config import Config
from notifier.engine.events import joined_key
from notifier.sources.base import Batch, Payload
from notifier.sources.third_party import Fields


def read(payload: Payload, config: Config, now: datetime) -> Batch:
    body = Fields.of_body(payload.body, "Pilot's alert, an object")
    kind = config.kinds.get(f"alert.{body.text('type', required=True).strip()}").name
    source, project = body.text("source"), body.text("project_path")
    resolved_at = body.time("resolved_at")
    status = "resolved" if resolved_at else "firing"
    return body.batch(
        config.kinds,
        now,
        kind=kind,
        task=source.removeprefix("task:"),
        severity=body.severity(),
        title=body.text("title"),
        message=body.text("message"),
        labels={"project": project} if project else {},
        data=body.child("metadata").raw,
        occurred_at=resolved_at or body.time("created_at"),
        status=status,
        key=joined_key(kind, source, project),
        idempotency_key=body.text("id") and f"{body.text('id')} {status}",
    )
