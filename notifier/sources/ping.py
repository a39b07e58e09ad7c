"""A heartbeat that is only an address, for `curl` at the end of a job and for uptime tools."""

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
_SETTINGS_BYTES = 4096


def read(payload: Payload, config: Config, now: datetime) -> Batch:
    """Its query is read as a form. What a tool adds to it of its own never costs the heartbeat."""
    if not trimmed(payload.query["task"]):
        raise Invalid.at("task", message="name the job in the address: /api/v1/ping/nightly-dump")
    query = {
        name.lower(): value for name, value in as_event(payload.query.items()).items() if value
    }
    # A job's output may mention an interval too, and must not change the watch by that.
    settings = {} if "interval" in query else _settings_in(payload.body)
    if settings and settings.keys() <= set(_FIELDS):
        with suppress(Invalid):
            return _heartbeat(settings | query, config, now)
    output = storable(payload.body.decode(errors="replace"))
    batch = _heartbeat({"message": output} | query, config, now)
    if settings:
        batch.warnings.append(
            "the body was taken as the job's output: put `interval` in the address"
        )
    return batch


def _heartbeat(given: dict[str, Any], config: Config, now: datetime) -> Batch:
    event = {name: value for name, value in given.items() if name in _FIELDS}
    batch = native.read_batch(event | {"kind": "heartbeat"}, config.kinds, now)
    for name in [name for name in given if name not in _FIELDS][: native.MOST_WARNINGS]:
        hint = did_you_mean(name, _FIELDS, "it has no effect")
        batch.warnings.append(f"a ping has no {quoted(name, 40)}: {hint}")
    return batch


def _settings_in(body: bytes) -> dict[str, Any]:
    """The fields of a form or of JSON, if `interval` is one of them."""
    if len(body) < _SETTINGS_BYTES and b"interval" in body:
        with suppress(Invalid):
            fields = native.read_body(body)
            if isinstance(fields, dict) and "interval" in fields:
                return fields
    return {}
