from tests.fakes.http import Receiver, Refusal, require

V1_PATH = "/generic/2010-04-15/create_event.json"


def check(condition, error):
    require(condition, 400, {"status": "invalid event", "errors": [error]})


class PagerDuty(Receiver):
    """Both versions of the Events API."""

    rate = (120, 60.0)

    def __init__(self, *args, **kwargs):
        super().__init__(*args, **kwargs)
        self.incidents = {}

    def _keep_rate(self, request):
        try:
            super()._keep_rate(request)
        except Refusal:
            require(request.path != V1_PATH, 403, "Rate limit reached")
            raise

    def take(self, request):
        require(request.path in ("/v2/enqueue", V1_PATH), 404, "Not Found")
        require(len(request.body) <= 512_000, 413, "too large")
        return (self._take_v1 if request.path == V1_PATH else self._take_v2)(request.json)

    def _take_v2(self, body):
        require(len(body.get("routing_key", "")) == 32, 400, "Invalid routing key")
        key, action = body["dedup_key"], body["event_action"]
        if action == "trigger":
            payload = body["payload"]
            check(0 < len(payload.get("summary", "")) <= 1024, "'summary' is too long or missing")
            check(payload.get("source"), "'source' is missing")
            check(payload["severity"] in ("critical", "error", "warning", "info"), "'severity'")
            check(all(link["href"].startswith("http") for link in body.get("links", [])), "'href'")
            check(all(it["src"].startswith("https:") for it in body.get("images", [])), "'src'")
        self._apply(key, action)
        return 202, {"status": "success", "message": "Event processed", "dedup_key": key}

    def _take_v1(self, body):
        check(len(body.get("service_key", "")) == 32, "Service key is the wrong length")
        key, action = body["incident_key"], body["event_type"]
        if action == "trigger":
            check(0 < len(body.get("description", "")) <= 1024, "Description is missing or long")
            check(isinstance(body.get("details", {}), dict), "Details must be an object")
            for context in body.get("contexts", []):
                check({"link": "href", "image": "src"}.get(context["type"]) in context, "Context")
        self._apply(key, action)
        return 200, {"status": "success", "message": "Event processed", "incident_key": key}

    def _apply(self, key, action):
        check(0 < len(key) <= 255, "'dedup_key' is too long")
        check(action in ("trigger", "acknowledge", "resolve"), "'event_action' is invalid")
        if action == "trigger":
            if self.incidents.get(key) != "acknowledged":
                self.incidents[key] = "triggered"
        elif self.incidents.get(key, "resolved") != "resolved":
            self.incidents[key] = f"{action}d"
