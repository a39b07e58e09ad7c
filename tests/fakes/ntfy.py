import re

from tests.fakes.http import Receiver, require


def is_action(action):
    has_url = action.get("url") or action.get("action") == "broadcast"
    has_stray_body = action.get("body") and action.get("method", "POST") in ("GET", "HEAD")
    is_known = action.get("action") in ("view", "http", "broadcast")
    return is_known and action.get("label") and has_url and not has_stray_body


class Ntfy(Receiver):
    rate = (60, 300.0)

    def take(self, request):
        require(len(request.body) <= 8192, 413, {"code": 41303, "error": "JSON body too large"})
        body = request.json
        is_at_root = request.path == "/" and re.fullmatch(r"[\w-]{1,64}", body["topic"])
        require(is_at_root, 400, {"code": 40009, "error": "invalid topic"})
        require(0 < len(body["message"].encode()) < 4096, 400, {"code": 40014, "error": "too long"})
        require(
            len(body["title"].encode()) <= 1024, 400, {"code": 40057, "error": "title too long"}
        )
        require(body["priority"] in range(1, 6), 400, {"code": 40007, "error": "invalid priority"})
        actions = body.get("actions", [])
        are_valid = len(actions) <= 3 and all(map(is_action, actions))
        require(are_valid, 400, {"code": 40018, "error": "invalid request: actions invalid"})
        return 200, {"id": "a", "event": "message", "topic": body["topic"]}
