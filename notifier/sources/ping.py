"""A heartbeat that is only an address, for `curl` at the end of a job and for uptime tools."""

import re
from contextlib import suppress
from datetime import datetime
from typing import Any

from notifier.engine.config import Config
from notifier.engine.words import did_you_mean, quoted
from notifier.sources import native
from notifier.sources.base import Batch, Payload
from notifier.sources.form_body import as_event
from notifier.validation.errors import Invalid
from notifier.validation.text import storable, trimmed

_FIELDS = ("task", "interval", "grace", "labels", "data", "message")
# A form on one line, or JSON, that has an interval. Any other body is the job's output.
_SETTINGS = re.compile(rb'(\S*&)?interval=[^\n]*\s*|\s*\{.*"interval".*', re.DOTALL)


def read(payload: Payload, config: Config, now: datetime) -> Batch:
    """Its query is read as a form. What a tool adds to it of its own never costs the heartbeat."""
    if not trimmed(payload.query["task"]):
        raise Invalid.at("task", message="name the job in the address: /api/v1/ping/nightly-dump")
    query = {
        name.lower(): value for name, value in as_event(payload.query.items()).items() if value
    }
    given = _fields_in(payload.body) | query
    event = {name: value for name, value in given.items() if name in _FIELDS}
    batch = native.read_batch(event | {"kind": "heartbeat"}, config.kinds, now)
    for name in [name for name in given if name not in _FIELDS][: native.MOST_WARNINGS]:
        hint = did_you_mean(name, _FIELDS, "it has no effect")
        batch.warnings.append(f"a ping has no {quoted(name, 40)}: {hint}")
    return batch


def _fields_in(body: bytes) -> dict[str, Any]:
    if len(body) < 4096 and _SETTINGS.fullmatch(body):
        with suppress(Invalid):
            return dict(native.read_body(body))
    return {"message": storable(body.decode(errors="replace"))}
