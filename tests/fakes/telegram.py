import html
import re

from tests.fakes.http import Receiver, require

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
        for [button] in request.json.get("reply_markup", {}).get("inline_keyboard", []):
            refuse_unless(re.match(r"https?://[^/.]+\.", button["url"]), "BUTTON_URL_INVALID")
        id = len(self.accepted) + 1
        if request.path.endswith("editMessageText"):
            id = request.json.get("message_id")
            refuse_unless(id in self.shown, "message to edit not found")
            refuse_unless(text != self.shown[id], "message is not modified")
        self.shown[id] = text
        given = str(request.json["chat_id"])
        chat = {"id": 1 if given.startswith("@") else int(given)}
        return 200, {"ok": True, "result": {"message_id": id, "chat": chat}}

    def text_of(self, request):
        body = request.json
        return PARSERS.get(body.get("parse_mode"), str)(body["text"])
