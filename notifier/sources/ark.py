"""The body of an ArkNotify webhook channel with no template."""

from datetime import datetime

from notifier.engine.config import Config
from notifier.sources.base import Batch, Payload
from notifier.sources.json_body import read_json
from notifier.sources.third_party import Fields, batch_of


def read(payload: Payload, config: Config, now: datetime) -> Batch:
    body = Fields(read_json(payload.body), what="ArkNotify's webhook body, an object")
    namespace = body.text("namespace")
    used = ["event", "team", "teamName", "namespace", "message", "runName", "dashboardURL", "phase"]
    return batch_of(
        config.kinds,
        now,
        kind=body.text("event", required=True),
        task=body.text("teamName") or body.text("team", required=True),
        message=body.text("message"),
        labels={"namespace": namespace} if namespace else {},
        run=body.text("runName"),
        url=body.text("dashboardURL"),
        data=body.rest(used) | {"phase": body.text("phase")},
    )
