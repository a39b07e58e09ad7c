import json
import re
from collections.abc import Callable, Mapping
from datetime import datetime
from functools import lru_cache
from typing import Any

from liquid import BoundTemplate
from liquid.exceptions import LiquidError

from notifier.engine.events import Event
from notifier.engine.words import quoted
from notifier.templating.sandbox import ENVIRONMENT, LOOP_TURNS, NotJson, Page, TemplateFault
from notifier.validation.text import storable

SOURCE_CHARS = 16 * 1024
_MARKUP = re.compile(r"\{\{.*?(?:\}\}|\Z)|\{%.*?(?:%\}|\Z)", re.DOTALL)


def event_fields(event: Event) -> dict[str, Any]:
    """An event as a webhook's body and a template have it."""
    return {
        "id": event.id,
        "kind": event.kind,
        "task": event.task,
        "severity": str(event.severity),
        "status": str(event.status),
        "title": event.title,
        "message": event.message,
        "labels": event.labels,
        "data": event.data,
        "url": event.url,
        "run": event.run,
        "occurred_at": iso(event.occurred_at),
        "key": event.key,
        "idempotency_key": event.idempotency_key,
    }


def iso(time: datetime) -> str:
    return time.isoformat().replace("+00:00", "Z")


def variables(event: Event, now: datetime, **more: Any) -> dict[str, Any]:
    fields = event_fields(event)
    return {
        **fields,
        "type": event.kind.removeprefix("alert."),
        "count": 1,
        "held": 0,
        "link": "",
        "occasion": "",
        "ack_url": "",
        "person": "",
        "fired_at": iso(now.replace(microsecond=0)),
        "result": event.data.get("result"),
        "events": [fields],
        **more,
    }


@lru_cache(maxsize=256)
def is_json(source: str) -> bool:
    """Whether it is written as a JSON object or list, and not as text."""
    return looks_like_json(_MARKUP.sub(lambda found: "0" if found[0][1] == "{" else "", source))


def looks_like_json(skeleton: str) -> bool:
    """Of a template's own text, with a 0 for each value."""
    return bool(re.match(r'\s*(\[\s*)*\{\s*"|\s*\[\s*".*\]\s*\Z', skeleton, re.DOTALL))


@lru_cache(maxsize=256)
def parse(source: str) -> BoundTemplate:
    if len(source) > SOURCE_CHARS:
        raise TemplateFault(f"it is longer than the limit of {SOURCE_CHARS // 1024} KB")
    for markup in _MARKUP.findall(source):
        # The engine walks a range in places where it counts nothing, so each must be short.
        unquoted = re.sub(r""""[^"]*"|'[^']*'""", "", markup)
        ends = re.findall(r"\(\s*[0-9]+\s*\.\.\s*([0-9]{1,9})\s*\)", unquoted)
        if len(ends) < unquoted.count("..") or any(int(end) > LOOP_TURNS for end in ends):
            raise TemplateFault(f"a range is two plain numbers, within the limit of {LOOP_TURNS:,}")
    try:
        return ENVIRONMENT.from_string(source)
    except (LiquidError, RecursionError) as error:
        raise TemplateFault(_cause(error)) from None


@lru_cache(maxsize=256)
def reads_events(source: str) -> bool:
    """Whether it is written for a whole group."""
    return "events" in parse(source).analyze().globals


def render(source: str, values: Mapping[str, Any], escape: Callable[[str], str] = str) -> str:
    """Raises `TemplateFault`. `escape` is for the values; the author's own markup stays."""
    template, page = parse(source), Page(escape, is_json=is_json(source))
    try:
        context = template.context_class(template, globals=dict(values))
        template.render_with_context(context, page)
    except TemplateFault:
        raise
    except Exception as error:  # A filter may raise anything for a value that it did not expect.
        raise TemplateFault(_cause(error)) from None
    return checked_output(page.getvalue(), is_json=is_json(source))


def checked_output(text: str, *, is_json: bool) -> str:
    text = storable(text)
    if is_json:
        try:
            json.loads(text)
        except (ValueError, RecursionError) as error:
            raise NotJson(f"it starts as JSON, and gives none: {error}") from None
    return text


def _cause(error: BaseException) -> str:
    while error.__cause__ and not isinstance(error, TemplateFault):
        error = error.__cause__
    if not isinstance(error, LiquidError):
        return str(error)[:200] or type(error).__name__
    token = error.token
    if token is None or token.start_index < 0:
        return str(error.message)[:200]
    line = token.source.count("\n", 0, token.start_index) + 1
    return f"{error.message!s:.200} at {quoted(token.value, 30)} on line {line}"
