import html
import re

from tests.fakes.http import Receiver, require, strings_in


class Slack(Receiver):
    """Incoming webhooks at any path, and the Web API at /chat.postMessage and /chat.update."""

    rate = (1, 1.0)

    def __init__(self, *args, **kwargs):
        super().__init__(*args, **kwargs)
        self.pings = []
        # By `ts`, what each message of the bot says now.
        self.shown = {}

    def rate_key(self, request):
        is_post = request.path == "/chat.postMessage"
        return request.json.get("channel") if is_post else request.path

    def take(self, request):
        body, is_edit = request.json, request.path == "/chat.update"
        is_api = is_edit or request.path == "/chat.postMessage"

        def check(condition, code):
            require(condition, *((200, {"ok": False, "error": code}) if is_api else (400, code)))

        if is_api:
            check(request.headers.get("Authorization", "").startswith("Bearer xoxb-"), "not_authed")
            check(body.get("channel"), "channel_not_found")
        body = {"text": ""} | body
        check(body["text"] or body.get("attachments"), "no_text")
        for attachment in body.get("attachments", []):
            buttons = attachment.get("actions", [])
            links = [it["url"] for it in buttons if "name" not in it]
            check(all(re.fullmatch(r"https?://\S+", it) for it in links), "invalid_attachments")
            check(len(buttons) <= 5, "invalid_attachments")
            check(len(attachment.get("footer", "")) <= 300, "invalid_attachments")
        if is_edit:
            check(body["channel"] == "C0123456789", "channel_not_found")
            check(body.get("ts") in self.shown, "message_not_found")
            check(len(body["text"]) <= 4000, "msg_too_long")
        check(len(body["text"]) <= 40_000, "msg_too_long")
        check(len(body.get("blocks", [])) <= 50, "invalid_blocks")
        for block in body.get("blocks", []):
            texts = block.get("elements", [block.get("text")])
            check(1 <= len(texts) <= 10, "invalid_blocks")
            for text in texts:
                most = 150 if block["type"] == "header" else 3000
                check(1 <= len(text["text"].encode("utf-16-le")) // 2 <= most, "invalid_blocks")
                if text["type"] == "mrkdwn" and not text.get("verbatim"):
                    self.pings += re.findall("@(?:here|channel|everyone)", text["text"])
        for text in strings_in(body):
            self.pings += re.findall("<[!@][^>]*>", text)
            if body.get("link_names"):
                self.pings += re.findall("@(?:here|channel|everyone)", text)
        ts = body["ts"] if is_edit else f"1700000000.{len(self.accepted) + 1:06}"
        self.shown[ts] = html.unescape(body["text"])
        return (200, {"ok": True, "channel": "C0123456789", "ts": ts}) if is_api else (200, "ok")

    def text_of(self, request):
        return html.unescape(super().text_of(request))
