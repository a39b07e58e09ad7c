"""What people write on a problem."""

from django.db import transaction
from django.utils import timezone
from pydantic import Field

from notifier.database.wake import Topic, announce
from notifier.models import Action, NotificationRecord
from notifier.validation.errors import Invalid, validate
from notifier.validation.schema import Table

NOTE_CHARS = 10_000


class NewNote(Table):
    text: str = Field(description="Plain text. Links that start with http or https can be clicked.")


def add(row: NotificationRecord, who: str, raw: object) -> Action:
    """Raises `Invalid`."""
    text = validate(NewNote, raw).text.replace("\r\n", "\n").strip()
    if not text:
        raise Invalid.at("text", message="is empty: write something")
    if len(text) > NOTE_CHARS:
        message = f"has {len(text):,} characters, and the limit is {NOTE_CHARS:,}"
        raise Invalid.at("text", message=message)
    with transaction.atomic():
        _show_change(row.id)
        return Action.objects.create(
            key=row.key,
            notification_id=row.id,
            type=Action.Type.NOTE,
            at=timezone.now(),
            by=who,
            text=text,
        )


def remove(note: Action) -> None:
    with transaction.atomic():
        _show_change(note.notification_id or 0)
        note.delete()


def _show_change(id: int) -> None:
    NotificationRecord.objects.filter(id=id).update(changed_at=timezone.now())
    announce(Topic.BELL)
