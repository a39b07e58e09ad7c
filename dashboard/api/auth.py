from base64 import b64decode

from django.http import HttpRequest
from ninja.security import HttpBearer

from notifier.models import Token
from notifier.models.token import NotAllowed


def presented_token(authorization: str, in_query: str = "") -> str:
    scheme, _, value = authorization.strip().partition(" ")
    secret = ""
    if scheme.lower() == "bearer":
        secret = value
    elif scheme.lower() == "basic":
        try:
            secret = b64decode(value).decode().partition(":")[2]
        except ValueError:
            secret = ""
    if secret := secret.strip() or in_query.strip():
        return secret
    raise NotAllowed("send a token, as `Authorization: Bearer TOKEN`", is_known=False)


class Bearer(HttpBearer):
    """A token, here or as the password of Basic authentication."""

    def __init__(self, scope: Token.Scope) -> None:
        super().__init__()
        self._scope = scope

    def __call__(self, request: HttpRequest) -> Token:
        return self.authenticate(request, presented_token(request.headers.get("Authorization", "")))

    def authenticate(self, request: HttpRequest, token: str) -> Token:
        found = Token.require(Token.find_all([token]).get(token), self._scope)
        found.note_use()
        return found


class ApiRequest(HttpRequest):
    auth: Token


READ, MANAGE = Bearer(Token.Scope.READ), Bearer(Token.Scope.MANAGE)
RESPOND = Bearer(Token.Scope.RESPOND)
