import re

from tests.fakes.http import Receiver, require

RESERVED = set("_*[]()~`>#+-=|{}.!")
LINK = re.compile(r"\[((?:\\.|[^\\\]])*)\]\((?:\\.|[^\\)])*\)")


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


class Telegram(Receiver):
    rate = (1, 1.0)

    def __init__(self, *args, **kwargs):
        super().__init__(*args, **kwargs)
        # By its id, what each message says now.
        self.shown = {}

    def rate_key(self, request):
        return request.json["chat_id"]

    def take(self, request):
        is_known = re.fullmatch(r"/bot\d+:[\w-]+/(sendMessage|editMessageText)", request.path)
        require(is_known, 401, {"ok": False, "description": "Unauthorized"})
        text = self.text_of(request)
        refuse_unless(text.strip(), "message text is empty")
        refuse_unless(len(text) <= 4096, "message is too long")
        id = len(self.accepted) + 1
        if request.path.endswith("editMessageText"):
            id = request.json.get("message_id")
            refuse_unless(id in self.shown, "message to edit not found")
            refuse_unless(text != self.shown[id], "message is not modified")
        self.shown[id] = text
        return 200, {"ok": True, "result": {"message_id": id}}

    def text_of(self, request):
        body = request.json
        is_marked_up = body.get("parse_mode") == "MarkdownV2"
        return parse_markdown(body["text"]) if is_marked_up else body["text"]
