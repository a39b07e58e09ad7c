"""The integrations for Slack, Telegram, Discord and Teams."""

import re
from typing import Any

from notifier.config.importers.alertmanager.entries import Entry, Given
from notifier.config.importers.alertmanager.hooks import token_of
from notifier.config.importers.alertmanager.integration import Integration, Kind, built_in

_POST_MESSAGE = "/chat.postMessage"
_SLACK_API = "https://slack.com/api"
# Each has a built-in definition, which a template file may replace.
_SLACK_PARTS = [
    *("username", "icon_emoji", "icon_url", "color", "title", "title_link", "pretext", "text"),
    *("fallback", "footer", "callback_id"),
]
_SLACK_EXTRAS = ["message_text", "image_url", "thumb_url"]
_ACTION = ["type", "text", "url", "style", "name", "value"]
_CONFIRM = ["text", "title", "ok_text", "dismiss_text"]
_VALUES_STAY_TEXT = (
    "in a chat message, what a template takes from a label or an annotation stays text: a link's "
    "markup or a mention in it shows as written. A template's own markup works as before"
)


def _by_status(firing: str, resolved: str) -> str:
    return f'{{{{ if eq .Status "firing" }}}}{firing}{{{{ else }}}}{resolved}{{{{ end }}}}'


def _read_slack(slack: Integration) -> None:
    entry = slack.entry
    _read_slack_address(slack)
    if "{{" in entry.text("channel"):
        slack.part("channel", setting="channel_template")
    elif channel := slack.find("channel"):
        is_complete = re.fullmatch(r"[#@].*|\$\{.*|[CDGUW][A-Z0-9]{8,}", channel.text.strip())
        slack.put("channel", channel if is_complete else channel._replace(text=f"#{channel.text}"))
    for key in _SLACK_PARTS:
        slack.part(key, built_in(f"slack.default.{key.replace('_', '')}"))
    for key in _SLACK_EXTRAS:
        slack.part(key)
    fields = entry.children("fields", ["title", "value", "short"])
    is_short = entry.flag("short_fields")
    slack.set("fields", [_field(each, is_short=is_short) for each in fields], "fields")
    actions = entry.children("actions", [*_ACTION, "confirm"])
    slack.set("actions", list(map(_action, actions)), "actions")
    slack.set("link_names", entry.flag("link_names"), "link_names")
    slack.set("mrkdwn_in", [text for _, text in entry.texts("mrkdwn_in")], "mrkdwn_in")
    if entry.flag("update_message"):
        entry.warn("update_message", "left out: each change of a group is a new message")
    entry.note("text", _VALUES_STAY_TEXT)


def _read_slack_address(slack: Integration) -> None:
    entry, http = slack.entry, slack.http()
    if entry.has("api_url") and entry.has("app_token"):
        entry.refuse("app_token", message="`api_url` and `app_token` exclude each other: keep one")
    has_own_way = entry.has("api_url") or ("http_config" in entry.values and http.has_token)
    if token := slack.find("app_token", "" if has_own_way else "slack_app_token"):
        url = slack.find("app_url", "slack_app_url")
        if http.has_token:
            entry.refuse("app_token", message="excludes a token in `http_config`: keep one")
    else:
        url = slack.need("api_url", "slack_api_url")
        if http.has_token and url.text.endswith(_POST_MESSAGE):
            token = token_of(http, slack.secrets)
        elif http.has_token and url.text.startswith("${"):
            token, url = token_of(http, slack.secrets), url._replace(text="")
            entry.warn("api_url", f"with a token, this reference is taken to be {_SLACK_API}")
    if token:
        slack.put("bot_token", token)
        api = url._replace(text=url.text.removesuffix(_POST_MESSAGE))
        slack.connect(http, slack.api_address(api, _SLACK_API), takes_login=http.has_token)
    else:
        slack.put_url("webhook_url", url)
        slack.connect(http, url.text)


def _field(entry: Entry, *, is_short: bool) -> dict[str, Any]:
    entry.require("title", "value")
    short = entry.flag("short") if "short" in entry.values else is_short
    return {"title": entry.text("title"), "value": entry.text("value"), "short": short}


def _action(entry: Entry) -> dict[str, Any]:
    entry.require("type", "text")
    if not (entry.text("url") or entry.text("name")):
        entry.refuse("url", message="is required: add `url` or `name`")
    confirm = entry.child("confirm", _CONFIRM)
    if "confirm" in entry.values:
        confirm.require("text")
    if entry.text("url"):
        return _texts(entry, ["type", "text", "url", "style"])
    asked = {"confirm": _texts(confirm, _CONFIRM)} if confirm.values else {}
    return {**_texts(entry, _ACTION), **asked}


def _texts(entry: Entry, keys: list[str]) -> dict[str, str]:
    return {key: entry.text(key) for key in keys if entry.text(key)}


def _read_telegram(telegram: Integration) -> None:
    entry = telegram.entry
    telegram.put("bot_token", telegram.need("bot_token", "telegram_bot_token"))
    chat = telegram.need("chat_id")
    if chat and "${" not in chat.text:
        chat = Given(str(entry.number("chat_id")), chat.path)
    if chat.text == "0":
        entry.refuse("chat_id", message="must be the number of a chat, which is never 0")
    telegram.put("chat_id", chat)
    entry.check_url("api_url")
    api = telegram.find("api_url", "telegram_api_url")
    telegram.connect(telegram.http(), telegram.api_address(api, "https://api.telegram.org"))
    mode = entry.text("parse_mode") if "parse_mode" in entry.values else "HTML"
    if mode not in ("", "HTML", "Markdown", "MarkdownV2"):
        entry.refuse("parse_mode", message="must be `HTML`, `MarkdownV2`, `Markdown` or empty")
    if mode.startswith("Markdown"):
        advice = "if a template does that itself, remove it, or the backslashes will show"
        entry.note("parse_mode", f"Tocsin escapes each value for Telegram's Markdown: {advice}")
    telegram.set("parse_mode", mode, "parse_mode")
    telegram.part("message", built_in("telegram.default.message"), setting="text")
    telegram.set("thread_id", entry.number("message_thread_id"), "message_thread_id")
    key = "disable_notifications"
    telegram.set(key, entry.flag(key), key)
    entry.note("message", _VALUES_STAY_TEXT)


def _read_hook(chat: Integration) -> None:
    url = chat.need("webhook_url")
    chat.put_url("webhook_url", url)
    chat.connect(chat.http(), url.text)
    chat.entry.note("title", _VALUES_STAY_TEXT)


def _read_discord(discord: Integration) -> None:
    _read_hook(discord)
    discord.part("title", built_in("discord.default.title"))
    discord.part("message", built_in("discord.default.message"), setting="text")
    discord.part("content", built_in("discord.default.content"))
    discord.part("username")
    discord.part("avatar_url")
    discord.table["color"] = _by_status("#992D22", "#2ECC71")


def _read_teams(teams: Integration, family: str = "msteamsv2") -> None:
    _read_hook(teams)
    for key in ("title", "text"):
        teams.part(key, built_in(f"{family}.default.{key}"))
    teams.table["color"] = _by_status("Attention", "Good")


def _read_teams_connector(teams: Integration) -> None:
    _read_teams(teams, "msteams")
    teams.part("summary", built_in("msteams.default.summary"))
    message = "the same title and text go as an Adaptive Card, and not as a MessageCard"
    teams.entry.note("webhook_url", message)


_HOOK = ["http_config", "webhook_url", "webhook_url_file", "title"]
SLACK = Kind(
    type="slack",
    keys=[
        *("http_config", "api_url", "api_url_file", "app_token", "app_token_file", "app_url"),
        *("channel", *_SLACK_PARTS, *_SLACK_EXTRAS, "fields", "short_fields", "actions"),
        *("link_names", "mrkdwn_in", "update_message", "timeout"),
    ],
    send_resolved=False,
    read=_read_slack,
)
TELEGRAM = Kind(
    type="telegram",
    keys=[
        *("http_config", "api_url", "bot_token", "bot_token_file", "chat_id", "chat_id_file"),
        *("message_thread_id", "message", "disable_notifications", "parse_mode"),
    ],
    send_resolved=True,
    read=_read_telegram,
)
DISCORD = Kind(
    type="discord",
    keys=[*_HOOK, "message", "content", "username", "avatar_url"],
    send_resolved=True,
    read=_read_discord,
)
TEAMS = Kind(type="teams", keys=[*_HOOK, "text"], send_resolved=True, read=_read_teams)
TEAMS_CONNECTOR = TEAMS._replace(keys=[*TEAMS.keys, "summary"], read=_read_teams_connector)
