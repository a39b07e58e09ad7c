"""The webhook of Grafana's dashboard alerts, as versions before 11 can send it."""

from datetime import datetime

from notifier.engine.config import Config
from notifier.engine.events import joined_key
from notifier.sources.base import Batch
from notifier.sources.third_party import Fields


def read(body: Fields, config: Config, now: datetime) -> Batch:
    """It posts when a rule's state changes or a reminder is due, so each request is news."""
    name, state = body.text("ruleName"), body.text("state").strip().lower()
    if state in ("paused", "pending"):
        return Batch()
    tags = body.child("tags") if isinstance(body.get("tags"), dict) else Fields({})
    matches = body.extras("evalMatches", "metric")
    values = [f"{each.text('metric')}: {each.text('value')}" for each in matches]
    batch = body.batch(
        config.kinds,
        now,
        kind="monitor.alert",
        task=name,
        severity=tags.severity(),
        title=f"{name} had no data" if state == "no_data" else _title(name, body.text("title")),
        message="\n".join(filter(None, [body.text("message"), *values])),
        labels={key: tags.text(key) for key in tags.raw if tags.text(key)} | {"alertname": name},
        data=body.rest(["ruleName", "title", "message", "tags", "ruleUrl"]),
        url=body.text("ruleUrl"),
        key=joined_key("grafana", body.text("orgId"), body.text("ruleId") or name),
        status="resolved" if state == "ok" else "firing",
    )
    batch.events[0].is_standing = True
    return batch


def _title(name: str, given: str) -> str:
    return given if name in given else ": ".join(filter(None, [name, given]))
