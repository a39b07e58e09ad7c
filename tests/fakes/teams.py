from tests.fakes.http import Receiver, require


class Teams(Receiver):
    rate = (25, 300.0)

    def take(self, request):
        require("sig=" in request.path and "sp=%2Frun" in request.path, 401, "")
        [attachment] = request.json["attachments"]
        # The flow runs after the answer, so a card that is too large is lost with no error.
        require(len(request.body) <= 20_000, 202, "")
        require(attachment["content"]["type"] == "AdaptiveCard", 202, "")
        return 202, ""
