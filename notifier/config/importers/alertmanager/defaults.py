"""`global`: what an integration takes for the settings that it leaves out."""

import re
from typing import NamedTuple

from notifier.config.importers.alertmanager.entries import Entry
from notifier.config.importers.alertmanager.http_config import HttpConfig, read_http, read_tls

_SECRETS = [
    *("smtp_auth_password", "smtp_auth_secret", "slack_api_url", "slack_app_token"),
    *("opsgenie_api_key", "wechat_api_secret", "victorops_api_key", "telegram_bot_token"),
    *("rocketchat_token", "rocketchat_token_id", "mattermost_webhook_url"),
]
_FLAGS = ["smtp_require_tls", "smtp_force_implicit_tls"]
_TEXTS = [
    *("smtp_from", "smtp_hello", "smtp_smarthost", "smtp_auth_username", "smtp_auth_identity"),
    *("slack_app_url", "pagerduty_url", "telegram_api_url", "jira_api_url", "opsgenie_api_url"),
    *("wechat_api_url", "wechat_api_corp_id", "victorops_api_url", "webex_api_url"),
    "rocketchat_api_url",
    *_SECRETS,
    *(f"{key}_file" for key in _SECRETS),
]
_SERVICES = {"smtp": 25, "submission": 587, "smtps": 465, "submissions": 465}
_KEYS = ["resolve_timeout", "http_config", "smtp_tls_config", *_FLAGS, *_TEXTS]


class Defaults(NamedTuple):
    entry: Entry
    http: HttpConfig
    smtp_tls: Entry


def read_defaults(config: Entry) -> Defaults:
    entry = config.child("global", _KEYS)
    entry.check_files()
    for key in _TEXTS:
        if entry.text(key) and key.endswith("_url"):
            entry.check_url(key)
    for key in _FLAGS:
        entry.flag(key)
    host_and_port(entry, "smtp_smarthost")
    is_bots = entry.text("slack_api_url").endswith("/chat.postMessage")
    if entry.has("slack_app_token") and entry.has("slack_api_url") and not is_bots:
        message = "`slack_app_token` and `slack_api_url` exclude each other: keep one"
        entry.refuse("slack_app_token", message=message)
    return Defaults(entry, read_http(entry), read_tls(entry, "smtp_tls_config"))


def host_and_port(entry: Entry, key: str) -> tuple[str, int]:
    """Nothing if it is not given, or is at fault."""
    text = entry.text(key).strip()
    if found := re.fullmatch(r"(?:\[(.+)\]|([^:]+)):([0-9]{1,5})", text):
        return found[1] or found[2], int(found[3])
    host, _, service = text.rpartition(":")
    if host and service in _SERVICES:
        return host, _SERVICES[service]
    if "${" in text:
        cause = "holds a placeholder that was never filled in, and Tocsin takes none for a port"
        entry.refuse(key, message=f"{cause}: write it as `${{SMTP_HOST}}:587`")
    elif text:
        entry.refuse(key, message="must be a host and a port, such as `smtp.example.com:587`")
    return "", 0
