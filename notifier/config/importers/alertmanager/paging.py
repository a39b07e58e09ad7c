"""The integrations for PagerDuty and Pushover."""

from collections.abc import Iterator
from datetime import timedelta
from typing import Any

from notifier.config.importers.alertmanager.blocks import is_null
from notifier.config.importers.alertmanager.integration import Integration, Kind, built_in
from notifier.transports import pagerduty, pushover
from tocsin.durations import format_duration

_PAGERDUTY_API = "https://events.pagerduty.com"
_DETAILS = {
    "firing": '{{ template "pagerduty.default.instances" .Alerts.Firing }}',
    "resolved": '{{ template "pagerduty.default.instances" .Alerts.Resolved }}',
    "num_firing": "{{ .Alerts.Firing | len }}",
    "num_resolved": "{{ .Alerts.Resolved | len }}",
}
_LISTS = {"links": ["href", "text"], "images": ["src", "alt", "href"]}
_PRIORITY = '{{ if eq .Status "firing" }}2{{ else }}0{{ end }}'


def _read_pagerduty(pager: Integration) -> None:
    entry = pager.entry
    # With both, Alertmanager uses the older API.
    key = "service_key" if entry.has("service_key") else "routing_key"
    pager.put(key, pager.need_fixed(key))
    pager.connect(pager.http(), _read_pagerduty_address(pager, is_v1=key == "service_key"))
    pager.part("description", built_in("pagerduty.default.description"), setting="summary")
    pager.part("client", built_in("pagerduty.default.client"))
    pager.part("client_url", built_in("pagerduty.default.clientURL"))
    pager.set("severity", entry.text("severity") or "error", "severity")
    pager.set("source", entry.text("source") or pager.table["client"], "source")
    for name in ("class", "component", "group"):
        pager.part(name)
    for name, keys in _LISTS.items():
        rows = [{it: each.text(it) for it in each.values} for each in entry.children(name, keys)]
        pager.set(name, rows, name)
    details = entry.values.get("details", {})
    if not isinstance(details, dict):
        entry.refuse("details", message="must be a mapping of names to values")
        return
    if not all(isinstance(each, str) for each in details.values()):
        entry.note("details", "nested details are sent flat, with dots in their names")
    if not details.keys() >= {"firing", "resolved"}:
        entry.note(
            "details", "the default details list alerts as text; a newer Alertmanager has JSON"
        )
    pager.set("details", _DETAILS | dict(_flattened(details)), "details")


def _read_pagerduty_address(pager: Integration, *, is_v1: bool) -> str:
    pager.entry.check_url("url")
    url = pager.find("url", "pagerduty_url")
    api = url.text.removesuffix(pagerduty.V2_PATH).removesuffix(pagerduty.V1_PATH)
    is_whole = bool(url) and api == url.text
    # An API address is shown to everyone, and a path before PagerDuty's own may hold a token.
    has_path = api.rstrip("/").count("/") > 2
    if (is_whole or has_path) and not is_v1:
        pager.put_url("events_url", url)
        return url.text
    if has_path and not is_whole:
        address = api + pagerduty.V1_PATH
        pager.put_url("events_url", url._replace(text=address))
    else:
        address = pager.api_address(url._replace(text="" if is_whole else api), _PAGERDUTY_API)
    if is_v1 and address != _PAGERDUTY_API:
        entry, key = pager.source("url", "pagerduty_url")
        message = (
            f"a `service_key` goes to this host too; Alertmanager sends it to {_PAGERDUTY_API}"
        )
        entry.warn(key, message)
    return address


def _flattened(table: dict[str, Any] | list[Any], prefix: str = "") -> Iterator[tuple[str, str]]:
    for name, value in table.items() if isinstance(table, dict) else enumerate(table):
        if isinstance(value, dict | list):
            yield from _flattened(value, f"{prefix}{name}.")
        else:
            yield f"{prefix}{name}", "" if is_null(value) else str(value)


def _read_pushover(push: Integration) -> None:
    entry = push.entry
    for key in ("user_key", "token"):
        push.put(key, push.need_fixed(key))
    push.connect(push.http(), "https://api.pushover.net")
    push.part("title", built_in("pushover.default.title"))
    push.part("message", built_in("pushover.default.message"), setting="text")
    push.part("url", built_in("pushover.default.url"))
    push.part("priority", _PRIORITY)
    push.part("url_title")
    push.part("sound")
    if "{{" in entry.text("device"):
        push.part("device", setting="device_template")
    else:
        push.put("device", push.find("device"))
    for key in ("html", "monospace"):
        push.set(key, entry.flag(key), key)
    if retry := entry.go_duration("retry"):
        _set_duration(push, "retry", retry, max(retry, pushover.SHORTEST_RETRY))
    if expire := entry.go_duration("expire"):
        _set_duration(push, "expire", expire, min(expire, pushover.LONGEST_EXPIRY))
    if ttl := entry.go_duration("ttl"):
        _set_duration(push, "ttl", ttl, max(ttl, timedelta(seconds=1)))


def _set_duration(push: Integration, key: str, given: timedelta, allowed: timedelta) -> None:
    push.set(key, format_duration(allowed), key)
    if allowed != given:
        push.entry.note(
            key, f"`{key}` is now {format_duration(allowed)}, which is Pushover's limit"
        )


PAGERDUTY = Kind(
    type="pagerduty",
    keys=[
        *("http_config", "routing_key", "routing_key_file", "service_key", "service_key_file"),
        *("url", "client", "client_url", "description", "severity", "source", "details"),
        *("class", "component", "group", *_LISTS, "timeout"),
    ],
    send_resolved=True,
    read=_read_pagerduty,
)
PUSHOVER = Kind(
    type="pushover",
    keys=[
        *("http_config", "user_key", "user_key_file", "token", "token_file", "title", "message"),
        *("url", "url_title", "device", "sound", "priority", "retry", "expire", "ttl", "html"),
        "monospace",
    ],
    send_resolved=True,
    read=_read_pushover,
)
