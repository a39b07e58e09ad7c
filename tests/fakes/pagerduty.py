from tests.fakes.http import Receiver, require


class PagerDuty(Receiver):
    rate = (120, 60.0)

    def __init__(self, *args, **kwargs):
        super().__init__(*args, **kwargs)
        self.incidents = {}

    def take(self, request):
        def check(condition, error):
            require(condition, 400, {"status": "invalid event", "errors": [error]})

        require(request.path == "/v2/enqueue", 404, "Not Found")
        require(len(request.body) <= 512_000, 413, "too large")
        body = request.json
        require(len(body["routing_key"]) == 32, 400, "Invalid routing key")
        key, action = body["dedup_key"], body["event_action"]
        check(0 < len(key) <= 255, "'dedup_key' is too long")
        check(action in ("trigger", "acknowledge", "resolve"), "'event_action' is invalid")
        if action == "trigger":
            payload = body["payload"]
            check(0 < len(payload.get("summary", "")) <= 1024, "'summary' is too long or missing")
            check(payload.get("source"), "'source' is missing")
            check(payload["severity"] in ("critical", "error", "warning", "info"), "'severity'")
            check(all(link["href"].startswith("http") for link in body.get("links", [])), "'href'")
            if self.incidents.get(key) != "acknowledged":
                self.incidents[key] = "triggered"
        elif self.incidents.get(key, "resolved") != "resolved":
            self.incidents[key] = f"{action}d"
        return 202, {"status": "success", "message": "Event processed", "dedup_key": key}
