import re

from tests.fakes.http import Receiver, require


class Discord(Receiver):
    rate = (5, 2.0)

    def __init__(self, *args, **kwargs):
        super().__init__(*args, **kwargs)
        self.pings = []

    def take(self, request):
        def check(condition):
            require(condition, 400, {"code": 50035, "message": "Invalid Form Body"})

        body, total = request.json, 0
        check(1 <= len(body["embeds"]) <= 10)
        for embed in body["embeds"]:
            fields = embed.get("fields", [])
            sized = [(embed["title"], 256), (embed.get("description", "-"), 4096)]
            sized += [pair for it in fields for pair in ((it["name"], 256), (it["value"], 1024))]
            check(len(fields) <= 25 and all(0 < len(text.strip()) <= most for text, most in sized))
            check(re.fullmatch(r"https?://[^/.]+\.\S+", embed.get("url", "http://no.ne")))
            total += sum(len(text) for text, _ in sized)
        check(total <= 6000)
        check(len(body.get("content", "")) <= 2000 and len(body.get("username", "-")) <= 80)
        check(not re.search("discord|clyde", body.get("username", ""), re.IGNORECASE))
        # A mention in an embed pings nobody.
        if body.get("allowed_mentions") != {"parse": []}:
            self.pings += re.findall(r"@everyone|@here|<@[!&]?\d+>", body.get("content", ""))
        return (200, {"id": "1"}) if "wait=true" in request.path else (204, "")

    def text_of(self, request):
        return re.sub(r"\\(.)", r"\1", super().text_of(request))
