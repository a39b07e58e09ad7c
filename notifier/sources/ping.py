"""A heartbeat that is only an address, for `curl` at the end of a job and for uptime tools."""

from datetime import datetime

from notifier.engine.config import Config
from notifier.sources import native
from notifier.sources.base import Batch, Payload
from notifier.sources.form_body import as_event
from notifier.validation.errors import Invalid
from notifier.validation.text import storable, trimmed

_SETTINGS = (b"interval=", b"grace=")


def read(payload: Payload, config: Config, now: datetime) -> Batch:
    """Its query is read as a form. A body is the job's output, unless it gives the interval."""
    if not trimmed(payload.query["task"]):
        raise Invalid.at("task", message="name the job in the address: /api/v1/ping/nightly-dump")
    event = as_event(payload.query.items())
    if payload.body.startswith(_SETTINGS):
        event = native.read_body(payload.body) | event
    else:
        event.setdefault("message", storable(payload.body.decode(errors="replace")))
    return native.read_batch(event | {"kind": "heartbeat"}, config.kinds, now)
