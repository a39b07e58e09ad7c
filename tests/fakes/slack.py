import html
import re
from urllib.parse import parse_qsl, urlsplit

from tests.fakes.http import Receiver, require, strings_in
from tests.fakes.socket_mode import SocketMode

CHANNEL = "C0123456789"
# How often each may be called in a minute.
TIERS = {"/users.lookupByEmail": 50, "/users.info": 100}


def refuse_unless(condition, code):
    require(condition, 200, {"ok": False, "error": code})


def blocks_in(body):
    nested = (each.get("blocks", []) for each in body.get("attachments", []))
    return [block for blocks in (body.get("blocks", []), *nested) for block in blocks]


def are_buttons(elements):
    ids = [each["action_id"] for each in elements if "action_id" in each]
    return (1 <= len(elements) <= 25 and len(ids) == len(set(ids))) and all(
        each["type"] == "button"
        and each["text"]["type"] == "plain_text"
        and 1 <= len(each["text"]["text"]) <= 75
        and 1 <= len(each.get("value", "-")) <= 2000
        and len(each.get("action_id", "")) <= 255
        and each.get("style", "primary") in ("primary", "danger")
        for each in elements
    )


class Slack(Receiver):
    """The Web API at its methods' names, Socket Mode, and incoming webhooks at any other path."""

    rate = (1, 1.0)

    def __init__(self, port=0, tls=None):
        super().__init__(port, tls)
        self.pings = []
        # By `ts`, what each message of the bot says now, and all of it.
        self.shown, self.messages = {}, {}
        # Mail addresses by account. Guests are of other workspaces, in a shared channel.
        self.users, self.guests = {}, {}
        self.scopes = {"chat:write", "users:read", "users:read.email"}
        self.revoked = set()
        self.sockets = SocketMode(tls)
        self._methods = {
            "/apps.connections.open": self._open_connection,
            "/users.lookupByEmail": self._look_up,
            "/users.info": self._describe,
        }

    def __exit__(self, *_):
        self.sockets.stop()
        super().__exit__()

    def buttons(self, ts):
        blocks = (it for it in blocks_in(self.messages[ts]) if it["type"] == "actions")
        return [button for block in blocks for button in block["elements"]]

    def tap(self, button, account):
        payload = {"type": "block_actions", "user": {"id": account}, "actions": [button]}
        return self.sockets.deliver(payload, self.url)

    def calls(self, method):
        return [each for each in self.requests if urlsplit(each.path).path == f"/{method}"]

    def rate_key(self, request):
        is_post = request.path == "/chat.postMessage"
        return request.json.get("channel") if is_post else request.path

    def _keep_rate(self, request):
        if most := TIERS.get(request.path):
            recent = [it for it in self.calls(request.path[1:]) if request.at - it.at < 60]
            refusal = 429, {"ok": False, "error": "ratelimited"}, {"Retry-After": "30"}
            require(len(recent) <= most, *refusal)
        elif not (request.path in self._methods or request.path.startswith("/actions/")):
            super()._keep_rate(request)

    def take(self, request):
        url = urlsplit(request.path)
        if method := self._methods.get(url.path):
            answer = method(request, dict(parse_qsl(request.body.decode())))
            return 200, {"ok": True} | answer, {"Content-Type": "application/json"}
        if url.path.startswith("/actions/"):
            return self.sockets.respond(request)
        return self._post(request)

    def _authorize(self, request, kind, scope=None):
        token = request.headers.get("Authorization", "").removeprefix("Bearer ")
        refuse_unless(token.startswith(("xoxb-", "xapp-")), "not_authed")
        refuse_unless(token not in self.revoked, "invalid_auth")
        refuse_unless(token.startswith(kind), "not_allowed_token_type")
        refuse_unless(scope is None or scope in self.scopes, "missing_scope")

    def _open_connection(self, request, form):
        self._authorize(request, "xapp-")
        return {"url": self.sockets.new_url()}

    def _look_up(self, request, form):
        self._authorize(request, "xoxb-", "users:read.email")
        ids = [id for id, mail in self.users.items() if mail == form.get("email", "").lower()]
        refuse_unless(ids, "users_not_found")
        return {"user": {"id": ids[0]}}

    def _describe(self, request, form):
        self._authorize(request, "xoxb-", "users:read")
        mail = (self.users | self.guests).get(form.get("user"))
        refuse_unless(mail, "user_not_found")
        # Without its scope, the address is left out and nothing says so.
        profile = {"email": mail} if "users:read.email" in self.scopes else {}
        return {"user": {"id": form["user"], "profile": profile}}

    def _channel_of(self, given):
        """A message to an account lands in a channel with an id of its own."""
        refuse_unless(given and "@" not in given[1:], "channel_not_found")
        return f"D{given[1:]}" if given in self.users else CHANNEL

    def _post(self, request):
        body, is_edit = request.json, request.path == "/chat.update"
        is_api = is_edit or request.path == "/chat.postMessage"

        def check(condition, code):
            require(condition, *((200, {"ok": False, "error": code}) if is_api else (400, code)))

        channel = CHANNEL
        if is_api:
            self._authorize(request, "xoxb-", "chat:write")
            channel = self._channel_of(body.get("channel"))
        body = {"text": ""} | body
        check(body["text"] or body.get("attachments"), "no_text")
        self._check_layout(body, check)
        if is_edit:
            old = self.messages.get(body.get("ts"), {"channel": CHANNEL})
            check(body["channel"] == (channel := old["channel"]), "channel_not_found")
            check(body.get("ts") in self.shown, "message_not_found")
            check(len(body["text"]) <= 4000, "msg_too_long")
        check(len(body["text"]) <= 40_000, "msg_too_long")
        for text in strings_in(body):
            self.pings += re.findall("<[!@][^>]*>", text)
            if body.get("link_names"):
                self.pings += re.findall("@(?:here|channel|everyone)", text)
        ts = body["ts"] if is_edit else f"1700000000.{len(self.accepted) + 1:06}"
        # An edit keeps the attachments that it does not mention, but not the blocks.
        kept = {"attachments": self.messages.get(ts, {}).get("attachments", [])}
        self.messages[ts] = kept | body | {"channel": channel}
        self.shown[ts] = html.unescape(body["text"])
        return (200, {"ok": True, "channel": channel, "ts": ts}) if is_api else (200, "ok")

    def _check_layout(self, body, check):
        for attachment in body.get("attachments", []):
            buttons = attachment.get("actions", [])
            links = [it["url"] for it in buttons if "name" not in it]
            check(all(re.fullmatch(r"https?://\S+", it) for it in links), "invalid_attachments")
            check(len(buttons) <= 5, "invalid_attachments")
            check(len(attachment.get("footer", "")) <= 300, "invalid_attachments")
        check(len(body.get("blocks", [])) <= 50, "invalid_blocks")
        for block in blocks_in(body):
            if block["type"] == "actions":
                check(are_buttons(block["elements"]), "invalid_blocks")
                continue
            texts = block.get("elements", [block.get("text")])
            check(1 <= len(texts) <= 10, "invalid_blocks")
            for text in texts:
                most = 150 if block["type"] == "header" else 3000
                check(1 <= len(text["text"].encode("utf-16-le")) // 2 <= most, "invalid_blocks")
                if text["type"] == "mrkdwn" and not text.get("verbatim"):
                    self.pings += re.findall("@(?:here|channel|everyone)", text["text"])

    def text_of(self, request):
        return html.unescape(super().text_of(request))
