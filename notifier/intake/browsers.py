"""Adds and drops the browsers that people get push messages in."""

import binascii
from base64 import urlsafe_b64decode
from typing import Annotated, Any
from urllib.parse import urlsplit

from cryptography.hazmat.primitives.asymmetric import ec
from django.db import transaction
from django.utils import timezone
from pydantic import AfterValidator, BaseModel, Field

from notifier.config import directory, push_key
from notifier.database.backend import lock
from notifier.engine.destinations import PUSH
from notifier.engine.events import fingerprint, make_event
from notifier.engine.kinds import BUILT_IN, CONTACT_LOST
from notifier.engine.people.directory import Person
from notifier.intake.accept import accept_own
from notifier.models import ContactRecord, PushSubscription
from notifier.transports.base import check_url
from notifier.transports.guard import DeniedAddress, check_literal
from notifier.validation.errors import Invalid, validate
from notifier.validation.text import cut, one_line, storable

MOST_BROWSERS = 10


def _endpoint(url: str) -> str:
    check_url(url)
    parts = urlsplit(url)
    if parts.scheme != "https" or "@" in parts.netloc or not url.isascii():
        raise ValueError("must start with https://, and hold no login")
    try:
        check_literal(parts.hostname or "")
    except DeniedAddress as denied:
        raise ValueError(str(denied)) from None
    return url


def _decoded(text: str) -> bytes:
    try:
        return urlsafe_b64decode(text.encode("ascii") + b"===")
    except (binascii.Error, UnicodeError):
        raise ValueError("is not base64") from None


def _public_key(text: str) -> str:
    point = _decoded(text)
    if len(point) != 65:
        raise ValueError("is not a P-256 key")
    ec.EllipticCurvePublicKey.from_encoded_point(ec.SECP256R1(), point)
    return text


def _auth_secret(text: str) -> str:
    if len(_decoded(text)) != 16:
        raise ValueError("must be 16 bytes")
    return text


_Base64 = Annotated[str, Field(pattern=r"^[A-Za-z0-9_=-]{1,100}$")]


class _Keys(BaseModel):
    p256dh: Annotated[_Base64, AfterValidator(_public_key)]
    auth: Annotated[_Base64, AfterValidator(_auth_secret)]


class _Subscription(BaseModel):
    """As a browser writes it."""

    endpoint: Annotated[str, Field(max_length=2_000), AfterValidator(_endpoint)]
    keys: _Keys


def public_key() -> str:
    """Made when it is first asked for, and again if the secret key that guarded it is lost."""
    if key := push_key.stored():
        return key.public
    with transaction.atomic():
        lock("push key")
        if key := push_key.stored():
            return key.public
        for id in PushSubscription.objects.values_list("id", flat=True):
            drop(id, "Tocsin's push key has changed")
        return push_key.generate().public


def add(person: Person, raw: Any, label: str) -> PushSubscription:
    """Raises `Invalid`. Their first browser also gives them a contact that uses it at once."""
    given = validate(_Subscription, raw)
    fields = {"endpoint": given.endpoint, **given.keys.model_dump(), "user_id": person.id}
    fields |= {"label": cut(one_line(storable(label)), 60) or "A browser", "error": ""}
    with transaction.atomic():
        lock(f"contacts {person.id}")
        same = PushSubscription.objects.filter(fingerprint=fingerprint(given.endpoint))
        for id in same.exclude(user=person.id).values_list("id", flat=True):
            drop(id, "somebody else has switched push on there")
        others = PushSubscription.objects.filter(user=person.id).exclude(id__in=same.values("id"))
        if others.count() >= MOST_BROWSERS:
            raise Invalid.at(message=f"you have {MOST_BROWSERS} browsers already: remove one")
        record, _ = PushSubscription.objects.update_or_create(
            fingerprint=fingerprint(given.endpoint),
            defaults=fields,
            create_defaults=fields | {"created_at": timezone.now()},
        )
        if not ContactRecord.objects.filter(user=person.id, notifier=PUSH).exists():
            ContactRecord.objects.create(user_id=person.id, notifier=PUSH)
        directory.mark_changed()
    return record


def remove(person: Person, id: int) -> None:
    with transaction.atomic():
        PushSubscription.objects.filter(user=person.id, id=id).delete()
        directory.mark_changed()


def drop(id: int, why: str) -> None:
    """For one that is of no more use. Its owner is told by their other contacts, or the bell."""
    with transaction.atomic():
        record = PushSubscription.objects.filter(id=id).select_related("user").first()
        if record is None or not PushSubscription.objects.filter(id=id).delete()[0]:
            return
        directory.mark_changed()
        name = record.user.username
        event = make_event(
            BUILT_IN.get(CONTACT_LOST),
            timezone.now(),
            title=f"Push no longer reaches {name} in {record.label}",
            message=f"It was dropped because {why}. Switch push on again under My profile.",
            key=f"{CONTACT_LOST}:{id}",
            labels={"person": name},
        )
        accept_own([event])
