from urllib.parse import parse_qsl

from tests.fakes.http import Receiver, require


class Identity(Receiver):
    """Microsoft's token endpoint, for one application that may send as one mailbox."""

    def __init__(self, secret, mailbox, user):
        super().__init__()
        self._secret, self._mailbox, self._user = secret, mailbox, user

    def take(self, request):
        form = dict(parse_qsl(request.body.decode()))
        is_form = request.headers["Content-Type"] == "application/x-www-form-urlencoded"
        require(is_form and form["grant_type"] == "client_credentials", 400, {"error": "grant"})
        require(form["scope"] == "https://outlook.office365.com/.default", 400, {"error": "scope"})
        refusal = {"error": "invalid_client", "error_description": f"Bad {form['client_secret']}"}
        require(form["client_secret"] == self._secret, 401, refusal)
        token = f"token-{len(self.accepted)}"
        self._mailbox.tokens.add((self._user, token))
        return 200, {"token_type": "Bearer", "expires_in": 3599, "access_token": token}
