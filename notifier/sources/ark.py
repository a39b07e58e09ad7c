"""The body of an ArkNotify webhook channel with no template."""

from datetime import datetime

from notifier.engine.config import Config
from notifier.sources.base import Batch, Payload
from notifier.sources.third_party import Fields, kind_from


def read(payload: Payload, config: Config, now: datetime) -> Batch:
    body = Fields.of_body(payload.body, "ArkNotify's webhook body, an object")
    namespace = body.text("namespace")
    used = ["event", "team", "teamName", "namespace", "message", "runName", "dashboardURL", "phase"]
    return body.batch(
        config.kinds,
        now,
        kind=kind_from("ark", body.text("event", required=True)),
        task=body.text("teamName") or body.text("team"),
        message=body.text("message"),
        labels={"namespace": namespace} if namespace else {},
        run=body.text("runName"),
        url=body.text("dashboardURL"),
        data=body.rest(used) | {"phase": body.text("phase")},
    )
