"""Keeps "last heard from" for each source, so that a misconfigured sender does not fail unseen."""

from datetime import datetime, timedelta

from django.utils import timezone

from notifier.models import Sender
from notifier.validation.text import cut, storable

# A busy source writes this no more often.
EVERY = timedelta(seconds=5)


class SenderLog:
    def __init__(self) -> None:
        self._written: dict[tuple[str, str], tuple[datetime, str]] = {}

    def heard(self, source: str, token_name: str) -> None:
        if now := self._is_due(source, "heard", ""):
            self._write(source, heard_at=now, heard_from=token_name)

    def refused(self, source: str, cause: str) -> None:
        if now := self._is_due(source, "refused", cause):
            self._write(source, refused_at=now, refusal=cut(storable(cause), 1000))

    def warned(self, source: str, warning: str) -> None:
        if now := self._is_due(source, "warned", ""):
            self._write(source, warned_at=now, warning=cut(storable(warning), 1000))

    def _is_due(self, source: str, what: str, cause: str) -> datetime | None:
        now, last = timezone.now(), self._written.get((source, what))
        if last and abs(now - last[0]) < (EVERY if last[1] == cause else EVERY / 50):
            return None
        self._written[source, what] = now, cause
        return now

    def _write(self, source: str, **fields: object) -> None:
        if not Sender.objects.filter(source=source).update(**fields):
            Sender.objects.bulk_create([Sender(source=source, **fields)], ignore_conflicts=True)
