"""Times in the viewer's zone, which their profile names, or else their browser."""

import re
from collections.abc import Callable
from datetime import UTC, datetime, timedelta
from functools import cache
from urllib.parse import unquote
from zoneinfo import available_timezones

from django.http import HttpRequest, HttpResponseBase
from django.utils import timezone

from notifier.models import Profile

Handler = Callable[[HttpRequest], HttpResponseBase]

MORNING_HOUR = 9
# A time as the engine writes it. Text between backticks is a sender's, and stays as it is.
_IN_PROSE = re.compile(r"`[^`]*`|\b(?:(\d{4}-\d\d-\d\d) )?(\d\d:\d\d:\d\d) UTC\b", re.ASCII)
_known_zones = cache(available_timezones)


def in_viewers_zone(handle: Handler) -> Handler:
    def middleware(request: HttpRequest) -> HttpResponseBase:
        name = request.headers.get("X-Timezone") or unquote(request.COOKIES.get("tz", ""))
        name = _chosen_zone(request) or name
        with timezone.override(name if name and name in _known_zones() else None):
            return handle(request)

    return middleware


def _chosen_zone(request: HttpRequest) -> str:
    if request.path_info.startswith("/api/") or not request.user.is_authenticated:
        return ""
    own = Profile.objects.filter(user=request.user.pk)
    return own.values_list("timezone", flat=True).first() or ""


def clock(time: datetime, *, seconds: bool = False) -> str:
    """With its date, unless it is today's."""
    local, today = timezone.localtime(time), timezone.localdate()
    text = f"{local:%H:%M:%S %Z}" if seconds else f"{local:%H:%M %Z}"
    if local.date() == today:
        return text
    year = "" if local.year == today.year else f" {local.year}"
    return f"{local:%a} {local.day} {local:%b}{year}, {text}"


def localise(text: str, written_at: datetime | None = None) -> str:
    """A time that has no date is of the day on which the text was written."""
    if " UTC" not in text or timezone.get_current_timezone_name() == "UTC":
        return text
    day = (written_at or timezone.now()).astimezone(UTC).date()

    def convert(found: re.Match[str]) -> str:
        try:
            time = datetime.fromisoformat(f"{found[1] or day} {found[2]}Z")
            return clock(time, seconds=bool(time.second))
        except (ValueError, OverflowError):
            return found[0]

    return _IN_PROSE.sub(convert, text)


def next_morning() -> datetime:
    # Whoever says "tomorrow" at 03:00 means the coming morning.
    day = timezone.localtime() + timedelta(hours=19)
    return day.replace(hour=MORNING_HOUR, minute=0, second=0, microsecond=0).astimezone(UTC)
