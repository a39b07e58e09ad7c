"""A silence is not part of the configuration, but is matched and validated like a route."""

from datetime import datetime, timedelta
from typing import Any
from zoneinfo import ZoneInfo

from pydantic import Field

from notifier.config.tables.fields import GlobText, Kinds, Matchers, Scope, Time, ZoneName, in_utc
from notifier.config.tables.routes import Tasks, compile_match
from notifier.validation import limits
from notifier.validation.errors import Invalid, validate
from notifier.validation.schema import LongerThanZero, SeverityName, Table


class SilenceMatch(Table):
    """Each field is optional."""

    kind: Kinds = []
    task: Tasks = []
    severity: SeverityName | None = None
    labels: dict[str, GlobText] = {}
    where: Matchers = []
    key: str = ""
    as_alert: bool = Field(
        False, description="`labels` and `where` are about the labels that API v2 lists."
    )


class NewSilence(Table):
    """Give `duration` or `ends_at`."""

    match: SilenceMatch = SilenceMatch()
    duration: LongerThanZero | None = Field(None, examples=["2h"])
    starts_at: Time | None = Field(None, description="By default, now.")
    ends_at: Time | None = None
    timezone: ZoneName = Field("UTC", description="Of times that have no offset.")
    comment: str = Field("", max_length=limits.TITLE_CHARS)
    confirm: bool = Field(False, description="Needed if it matches every event.")


def read_silence(raw: Any, scope: Scope, now: datetime) -> dict[str, Any]:
    table = validate(NewSilence, raw, scope)
    zone = ZoneInfo(table.timezone)
    starts_at = in_utc(table.starts_at, zone, "starts_at") if table.starts_at else now
    if table.ends_at and not table.duration:
        ends_at = in_utc(table.ends_at, zone, "ends_at")
    elif table.duration and not table.ends_at:
        ends_at = starts_at + min(table.duration, timedelta(days=36_500))
    else:
        raise Invalid.at("duration", message="give either a duration, such as `2h`, or an end")
    if ends_at <= max(starts_at, now):
        cause = "is not after its start" if ends_at <= starts_at else "is already past"
        raise Invalid.at("ends_at" if table.ends_at else "duration", message=f"the end {cause}")
    match = table.match.dump()
    if matches_everything(match) and not table.confirm:
        but = " that has none of these labels" if "where" in match else ""
        message = f"this silences every event{but}: confirm it, or narrow it"
        raise Invalid.at("confirm", message=message)
    return {
        "match": match,
        # Replay must not find a silence over a time when there was none.
        "starts_at": max(starts_at, now),
        "ends_at": ends_at,
        "timezone": table.timezone,
        "comment": table.comment,
    }


def matches_everything(match: dict[str, Any]) -> bool:
    return (
        "*" in match.get("kind", "*")
        and any(set(pattern) == {"*"} for pattern in match.get("task", "*"))
        and match.get("severity", "info") == "info"
        and not (match.get("labels") or match.get("key"))
        # As in Alertmanager, one that also holds with no such label narrows too little.
        and all(matcher.accepts("") for matcher in compile_match(match).where)
    )
