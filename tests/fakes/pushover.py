import html
import re
from dataclasses import dataclass
from urllib.parse import parse_qs, urlsplit

from tests.fakes.http import Receiver, require

LIMITS = {"message": 1024, "title": 250, "url": 512, "url_title": 100}


@dataclass
class Emergency:
    body: dict
    expires_at: float
    # A test sets this to a user key, as the app does.
    acknowledged_by: str = ""
    is_cancelled: bool = False
    asked_at: float = 0


def check(condition, name, error, status=400):
    require(condition, status, {name: "invalid", "errors": [error], "status": 0})


class Pushover(Receiver):
    def __init__(self, *args, **kwargs):
        super().__init__(*args, **kwargs)
        # By receipt.
        self.emergencies = {}

    @property
    def ringing(self):
        emergencies = self.emergencies.values()
        return [it for it in emergencies if not (it.is_cancelled or it.acknowledged_by)]

    def take(self, request):
        url = urlsplit(request.path)
        if found := re.fullmatch(r"/1/receipts/(\w+)(/cancel)?\.json", url.path):
            check(request.method == ("POST" if found[2] else "GET"), "method", "not found", 404)
            token = request.json["token"] if found[2] else parse_qs(url.query).get("token", [""])[0]
            emergency = self.emergencies.get(found[1])
            check(emergency, "receipt", "receipt not found; may be invalid or expired", 404)
            check(token == emergency.body["token"], "token", "application token is invalid")
            emergency.is_cancelled |= bool(found[2])
            return 200, {"status": 1} | ({} if found[2] else self._standing(emergency, request.at))
        require(request.path == "/1/messages.json", 404, {"errors": ["not found"], "status": 0})
        body = request.json
        check(re.fullmatch(r"[A-Za-z0-9]{30}", body["token"]), "token", "token is invalid")
        check(re.fullmatch(r"[A-Za-z0-9]{30}", body["user"]), "user", "user is invalid")
        check(body.get("message", "").strip(), "message", "message cannot be blank")
        for name, most in LIMITS.items():
            check(len(body.get(name, "")) <= most, name, f"{name} is over {most} characters")
        check(body.get("priority", 0) in range(-2, 3), "priority", "priority is invalid")
        check(not (body.get("html") and body.get("monospace")), "html", "html excludes monospace")
        check(body.get("ttl", 1) > 0, "ttl", "ttl must be positive")
        if body.get("priority") != 2:
            return 200, {"status": 1, "request": "5042853c"}
        check(body.get("retry", 0) >= 30, "retry", "retry must be at least 30")
        check(0 < body.get("expire", 0) <= 10_800, "expire", "expire must be at most 10800")
        receipt = f"r{len(self.emergencies):029}"
        self.emergencies[receipt] = Emergency(body, request.at + body["expire"])
        return 200, {"status": 1, "request": "5042853c", "receipt": receipt}

    def _standing(self, emergency, now):
        check(now - emergency.asked_at >= 5, "receipt", "asked again within 5 seconds", 429)
        emergency.asked_at, by = now, emergency.acknowledged_by
        is_expired = not by and (emergency.is_cancelled or now >= emergency.expires_at)
        return {"acknowledged": int(bool(by)), "acknowledged_by": by, "expired": int(is_expired)}

    def text_of(self, request):
        text = super().text_of(request)
        return html.unescape(text) if request.json.get("html") else text
