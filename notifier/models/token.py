import secrets
from collections.abc import Iterable
from hashlib import sha256

from django.db import models
from django.utils import timezone

from notifier.database import bulk
from notifier.validation.errors import Invalid

NAME_CHARS = 100


class NotAllowed(Exception):
    def __init__(self, message: str, *, is_known: bool) -> None:
        super().__init__(message)
        self.is_known = is_known


class Token(models.Model):
    """An API credential. Only its hash is stored."""

    class Scope(models.TextChoices):
        SEND = "send", "send: post events"
        READ = "read", "read: list and explain"
        RESPOND = "respond", "respond: read, acknowledge, snooze, resolve and silence"
        MANAGE = "manage", "manage: everything"

    name = models.TextField()
    scope = models.TextField(choices=Scope)
    digest = models.TextField(unique=True)
    created_at = models.DateTimeField()
    last_used_at = models.DateTimeField(null=True)
    revoked_at = models.DateTimeField(null=True)

    class Meta:
        default_permissions = ()

    def __str__(self) -> str:
        return f"token {self.name}"

    @classmethod
    def issue(cls, name: str, scope: str) -> tuple["Token", str]:
        """The new token and its secret, which cannot be read back later."""
        name = name.strip()
        if not name or len(name) > NAME_CHARS or not name.isprintable():
            raise Invalid.at("name", message=f"give a name of 1 to {NAME_CHARS} plain characters")
        if scope not in cls.Scope.values:
            raise Invalid.at("scope", message="choose send, read, respond or manage")
        secret = f"tocsin_{secrets.token_hex(24)}"
        token = cls.objects.create(
            name=name, scope=scope, digest=cls.hash(secret), created_at=timezone.now()
        )
        return token, secret

    @classmethod
    def find_all(cls, presented: Iterable[str]) -> dict[str, "Token"]:
        """The live tokens among these secrets, by secret."""
        by_digest = {cls.hash(secret): secret for secret in set(presented)}
        columns, live = ("id", "name", "scope", "digest", "last_used_at"), "revoked_at IS NULL"
        rows = bulk.select(cls, columns, f"WHERE digest IN %s AND {live}", list(by_digest))
        return {by_digest[row["digest"]]: cls(**row) for row in rows}

    @classmethod
    def require(cls, token: "Token | None", scope: Scope) -> "Token":
        if token is None:
            raise NotAllowed("the token is unknown or revoked", is_known=False)
        wider = [cls.Scope.MANAGE, *([cls.Scope.RESPOND] if scope == cls.Scope.READ else [])]
        if token.scope not in (scope, *wider):
            message = f"this needs a token with the scope `{scope}`; this one has `{token.scope}`"
            raise NotAllowed(message, is_known=True)
        return token

    @staticmethod
    def hash(secret: str) -> str:
        # A fast hash is enough: 192 random bits cannot be guessed however quickly.
        return sha256(secret.encode(errors="replace")).hexdigest()

    def note_use(self) -> None:
        """Keeps `last_used_at` to the minute, so that most requests write nothing for it."""
        now = timezone.now()
        if self.last_used_at is None or (now - self.last_used_at).total_seconds() > 60:
            Token.objects.filter(id=self.id).update(last_used_at=now)
