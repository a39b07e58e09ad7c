"""The body of RunWisp's webhook notifier."""

from datetime import datetime

from notifier.engine.config import Config
from notifier.sources.base import Batch, Payload
from notifier.sources.third_party import Fields, kind_from


def read(payload: Payload, config: Config, now: datetime) -> Batch:
    body = Fields.of_body(payload.body, "RunWisp's webhook body, an object")
    run, tail = body.child("run"), body.text("output_tail")
    return body.batch(
        config.kinds,
        now,
        kind=kind_from("runwisp", body.text("kind", required=True)),
        task=body.text("task"),
        severity=body.severity(),
        title=body.text("title"),
        message="\n\n".join(filter(None, [body.text("message"), tail])),
        occurred_at=body.time("timestamp"),
        run=run.text("id"),
        url=run.text("url"),
        data=body.rest(["kind", "task", "severity", "title", "message", "timestamp", "run"])
        | run.rest(["id", "url"]),
        # RunWisp tries again when it misses the answer, and its events have no id.
        idempotency_key=run.text("id") and f"{run.text('id')} {body.text('timestamp')}",
    )
