import html
import re

from tests.fakes.http import Receiver, require

LIMITS = {"message": 1024, "title": 250, "url": 512, "url_title": 100}


class Pushover(Receiver):
    def take(self, request):
        def check(condition, name, error):
            require(condition, 400, {name: "invalid", "errors": [error], "status": 0})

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
        return 200, {"status": 1, "request": "5042853c", "receipt": "r" * 30}

    def text_of(self, request):
        text = super().text_of(request)
        return html.unescape(text) if request.json.get("html") else text
