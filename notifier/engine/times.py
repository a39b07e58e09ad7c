"""Times as state entries store them, and as traces say them."""

from datetime import UTC, datetime, timedelta

from notifier.engine.durations import format_duration


def moment(unix: float) -> datetime:
    return datetime.fromtimestamp(unix, UTC)


def clock_time(time: datetime, now: datetime) -> str:
    text = time.isoformat(" ")
    return f"{text[11:19] if time.date() == now.date() else text[:19]} UTC"


def lapse(duration: timedelta) -> str:
    return format_duration(timedelta(seconds=round(duration.total_seconds())) or duration)
