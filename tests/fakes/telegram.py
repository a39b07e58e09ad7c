import html
import re
import time

from tests.fakes.http import Receiver, require
from tests.fakes.updates import Tap, Updates

ANSWER_SECONDS = 15
RESERVED = set("_*[]()~`>#+-=|{}.!")
LINK = re.compile(r"\[((?:\\.|[^\\\]])*)\]\((?:\\.|[^\\)])*\)")
OLD_MARKUP = r"\\([_*`\[])|\*([^*]*)\*|_([^_]*)_|`([^`]*)`|\[([^\]]*)\](?:\([^)]*\))?|[_*`\[]"
TAGS = ("b", "strong", "i", "em", "u", "s", "a", "code", "pre", "blockquote", "tg-spoiler")


def refuse_unless(condition, why):
    require(condition, 400, {"ok": False, "error_code": 400, "description": f"Bad Request: {why}"})


def parse_markdown(text):
    shown, open_marks, at = [], [], 0
    while at < len(text):
        char = text[at]
        if char == "\\":
            refuse_unless(at + 1 < len(text), "can't parse entities: a lone backslash")
            shown.append(text[at + 1])
            at += 1
        elif link := LINK.match(text, at):
            shown.append(parse_markdown(link[1]))
            at = link.end() - 1
        elif char in "*_":
            open_marks.pop() if open_marks[-1:] == [char] else open_marks.append(char)
        else:
            refuse_unless(char not in RESERVED, f"can't parse entities: '{char}' is reserved")
            shown.append(char)
        at += 1
    refuse_unless(not open_marks, "can't parse entities: an entity is never closed")
    return "".join(shown)


def parse_html(text):
    open_tags = []
    for end, name in re.findall(r"<(/?)([^\s>]*)", text):
        refuse_unless(name in TAGS, f"can't parse entities: unsupported start tag {name}")
        if end:
            refuse_unless(open_tags[-1:] == [name], "can't parse entities: unmatched end tag")
        open_tags.pop() if end else open_tags.append(name)
    refuse_unless(not open_tags, "can't parse entities: can't find end tag")
    return html.unescape(re.sub("<[^>]*>", "", text))


def parse_old_markdown(text):
    """Its entities do not nest, and have no escapes in them."""

    def shown(found):
        refuse_unless(found.lastindex, "can't parse entities: can't find end of the entity")
        return found[found.lastindex]

    return re.sub(OLD_MARKUP, shown, text)


PARSERS = {"MarkdownV2": parse_markdown, "HTML": parse_html, "Markdown": parse_old_markdown}


class Telegram(Receiver):
    """One bot."""

    rate = (1, 1.0)

    def __init__(self, *args, **kwargs):
        super().__init__(*args, **kwargs)
        # By its id, what each message says now, and all of it.
        self.shown, self.messages = {}, {}
        # The accounts that have written to the bot. With None, everybody has.
        self.known = None
        self.updates, self.taps, self.revoked = Updates(), {}, set()

    def __exit__(self, *_):
        self.updates.stop()
        super().__exit__()

    def buttons(self, id):
        rows = self.messages[id].get("reply_markup", {}).get("inline_keyboard", [])
        return [button for row in rows for button in row if "callback_data" in button]

    def tap(self, button, account):
        id = str(len(self.taps) + 1)
        tap = self.taps[id] = Tap(time.time())
        query = {"id": id, "from": {"id": int(account)}, "data": button["callback_data"]}
        self.updates.add("callback_query", query)
        return tap

    def write(self, text, account, group=None):
        chat = {"id": group, "type": "group"} if group else {"id": int(account), "type": "private"}
        if not (group or self.known is None):
            self.known.add(int(account))
        self.updates.add("message", {"from": {"id": int(account)}, "chat": chat, "text": text})

    def calls(self, method):
        return [each for each in self.requests if each.path.endswith(f"/{method}")]

    def rate_key(self, request):
        return request.json["chat_id"]

    def _keep_rate(self, request):
        if "chat_id" in request.json:
            super()._keep_rate(request)

    def take(self, request):
        found = re.fullmatch(r"/bot(\d+:[\w-]+)/(\w+)", request.path)
        is_known = found and found[1] not in self.revoked
        require(is_known, 401, {"ok": False, "description": "Unauthorized"})
        method = {
            "getMe": lambda _: {"id": 1, "is_bot": True, "username": "tocsin_bot"},
            "getUpdates": lambda _: self.updates.get(request.json),
            "answerCallbackQuery": self._answer,
            "sendMessage": self._post,
            "editMessageText": self._post,
        }.get(found[2])
        require(method, 404, {"ok": False, "description": "Not Found"})
        return 200, {"ok": True, "result": method(request)}

    def _answer(self, request):
        tap, text = self.taps.get(request.json["callback_query_id"]), request.json.get("text", "")
        is_awaited = tap and tap.answer is None and request.at - tap.at < ANSWER_SECONDS
        refuse_unless(is_awaited, "query is too old and response timeout expired")
        refuse_unless(len(text) <= 200, "MESSAGE_TOO_LONG")
        tap.answered_at, tap.answer = request.at, text
        return True

    def _post(self, request):
        body, text = request.json, self.text_of(request)
        given = str(body["chat_id"])
        is_open = self.known is None or not given.isdigit() or int(given) in self.known
        why = "Forbidden: bot can't initiate conversation with a user"
        require(is_open, 403, {"ok": False, "error_code": 403, "description": why})
        refuse_unless(text.strip(), "message text is empty")
        refuse_unless(len(text) <= 4096, "message is too long")
        for [button] in body.get("reply_markup", {}).get("inline_keyboard", []):
            if "callback_data" in button:
                size = len(button["callback_data"].encode())
                refuse_unless(1 <= size <= 64, "BUTTON_DATA_INVALID")
            else:
                refuse_unless(re.match(r"https?://[^/.]+\.", button["url"]), "BUTTON_URL_INVALID")
        id = len(self.accepted) + 1
        if request.path.endswith("editMessageText"):
            id = body.get("message_id")
            old = self.messages.get(id, {})
            is_there = id in self.shown and str(old["chat_id"]) == given
            refuse_unless(is_there, "message to edit not found")
            is_same = (text, body.get("reply_markup")) == (self.shown[id], old.get("reply_markup"))
            refuse_unless(not is_same, "message is not modified")
        # An edit that names no buttons removes them.
        self.messages[id], self.shown[id] = body, text
        return {"message_id": id, "chat": {"id": 1 if given.startswith("@") else int(given)}}

    def text_of(self, request):
        body = request.json
        return PARSERS.get(body.get("parse_mode"), str)(body["text"])
