"""Silences, in Alertmanager's shape and under its rules."""

from datetime import UTC, datetime, timedelta
from typing import TypedDict
from uuid import UUID

from django.http import HttpRequest, HttpResponse
from django.utils import timezone

from dashboard.api.auth import READ, RESPOND
from dashboard.api.errors import Refused
from dashboard.api.v2.http import as_json, as_time, filters
from dashboard.api.v2.matchers import narrows, of_silence
from notifier.config import store
from notifier.config.tables.routes import compile_match
from notifier.engine.events import fingerprint
from notifier.engine.kinds import Catalogue
from notifier.engine.matchers import Matcher, Operator
from notifier.engine.regexes import regex
from notifier.engine.words import quoted
from notifier.intake import silences
from notifier.models import SilenceRecord, Token
from notifier.sources.json_body import read_json
from notifier.sources.third_party import Fields
from notifier.validation import limits
from notifier.validation.errors import wrong_type

ENDED_LISTED = timedelta(hours=120)
# The pages take no later time. People write the year 9999 for "never".
LAST_END = datetime(2500, 1, 1, tzinfo=UTC)
_ID_BITS = 62
_TOKEN_NOTE = " (token "
_OPERATORS = {(not each.is_negative, each.is_regex): each for each in Operator}


class ListedMatcher(TypedDict):
    name: str
    value: str
    isEqual: bool
    isRegex: bool


class ListedSilence(TypedDict):
    id: str
    status: dict[str, str]
    matchers: list[ListedMatcher]
    startsAt: str
    endsAt: str
    updatedAt: str
    createdBy: str
    comment: str


def uuid_of(id: int, created_at: datetime) -> str:
    """Its end is the id. Its start keeps another installation's silence from passing for ours."""
    start = int(fingerprint(created_at.isoformat())[:16], 16)
    return str(UUID(int=start << 64 | id, version=4))


def list_silences(request: HttpRequest) -> HttpResponse:
    READ(request)
    wanted, kinds = set(filters(request)), store.current().kinds
    records = SilenceRecord.objects.filter(ends_at__gt=timezone.now() - ENDED_LISTED)
    found = [it for it in records.order_by("id") if wanted.issubset(_matchers_of(it, kinds))]
    return as_json([_listed(record, kinds) for record in sorted(found, key=_place)])


def show_silence(request: HttpRequest, id: str) -> HttpResponse:
    READ(request)
    return as_json(_listed(_find(id), store.current().kinds))


def end_silence(request: HttpRequest, id: str) -> HttpResponse:
    RESPOND(request)
    silences.end(_find(id).id)
    return HttpResponse(content_type="text/plain")


def post_silence(request: HttpRequest) -> HttpResponse:
    token = RESPOND(request)
    body, now = (
        Fields(read_json(request.body), what="a silence, which is an object"),
        timezone.now(),
    )
    matchers = _read_matchers(body)
    starts_at, ends_at = _read_times(body, now)
    record = SilenceRecord(
        match={"where": list(map(str, matchers)), "as_alert": True},
        starts_at=starts_at,
        ends_at=ends_at,
        author=_author(_text(body, "createdBy", limits.NAME_CHARS), token),
        comment=_text(body, "comment", limits.MESSAGE_BYTES),
        created_at=now,
    )
    if id := body.text("id"):
        stored = _find(id)
        # Matchers that come back as they were listed stand for the match that they were made of.
        if set(matchers) == set(_matchers_of(stored, store.current().kinds)):
            record.match = stored.match
        record = silences.overwrite(stored.id, record)
    else:
        # Replay must not find a silence over a time when there was none.
        record.starts_at = max(starts_at, now)
        silences.add(record)
    return as_json({"silenceID": uuid_of(record.id, record.created_at)})


def _find(text: str) -> SilenceRecord:
    try:
        given = UUID(text)
    except ValueError:
        raise Refused(404, f"there is no silence {quoted(text)}: an id here is a UUID") from None
    record = SilenceRecord.objects.filter(id=given.int % 2**_ID_BITS).first()
    if record is None or uuid_of(record.id, record.created_at) != str(given):
        raise Refused(404, f"there is no silence {given}")
    return record


def _place(record: SilenceRecord) -> tuple[int, float]:
    if record.state == "active":
        return 0, record.ends_at.timestamp()
    if record.state == "pending":
        return 1, record.starts_at.timestamp()
    return 2, -record.ends_at.timestamp()


def _matchers_of(record: SilenceRecord, kinds: Catalogue) -> list[Matcher]:
    return of_silence(compile_match(record.match), kinds)


def _listed(record: SilenceRecord, kinds: Catalogue) -> ListedSilence:
    return {
        "id": uuid_of(record.id, record.created_at),
        "status": {"state": "expired" if record.state == "ended" else record.state},
        "matchers": list(map(_listed_matcher, _matchers_of(record, kinds))),
        "startsAt": as_time(record.starts_at),
        "endsAt": as_time(record.ends_at),
        "updatedAt": as_time(record.created_at),
        "createdBy": record.author.rpartition(_TOKEN_NOTE)[0] or record.author,
        "comment": record.comment,
    }


def _listed_matcher(matcher: Matcher) -> ListedMatcher:
    name, operator, value = matcher
    is_equal = not operator.is_negative
    return {"name": name, "value": value, "isEqual": is_equal, "isRegex": operator.is_regex}


def _author(created_by: str, token: Token) -> str:
    """Anyone can claim any name, so the token's stands beside it."""
    if created_by in ("", str(token)):
        return str(token)
    return f"{created_by}{_TOKEN_NOTE}{token.name})"


def _read_times(body: Fields, now: datetime) -> tuple[datetime, datetime]:
    starts_at = body.time("startsAt", is_needed=True) or now
    is_endless = body.text("endsAt").startswith("9999-")
    ends_at = LAST_END if is_endless else body.time("endsAt", is_needed=True)
    if ends_at is None:
        raise body.fault("endsAt", "is required: give a time such as `2026-03-02T04:00:00Z`")
    if ends_at <= now:
        raise body.fault("endsAt", "is already past")
    if (ends_at := min(ends_at, LAST_END)) <= starts_at:
        raise body.fault("endsAt", "is not after `startsAt`")
    return starts_at, ends_at


def _read_matchers(body: Fields) -> list[Matcher]:
    # A matcher that was passed over would leave the silence wider than it was meant.
    if isinstance(given := body.get("matchers"), list) and None in given:
        raise body.fault("matchers", "holds a null: remove it")
    matchers = list(map(_read_matcher, body.children("matchers")))
    if not matchers:
        raise body.fault("matchers", "is required: give at least one")
    if not narrows(matchers):
        raise body.fault("matchers", "at least one must not match the empty value")
    return matchers


def _read_matcher(given: Fields) -> Matcher:
    if not (name := _text(given, "name", limits.NAME_CHARS)).strip():
        raise given.fault("name", "is required: name a label")
    if given.get("value") is None:
        raise given.fault("value", 'is required: give `""` for a label that is missing')
    value = _text(given, "value", limits.MESSAGE_BYTES)
    operator = _OPERATORS[_switch(given, "isEqual", True), _switch(given, "isRegex", False)]
    try:
        if operator.is_regex:
            regex(value)
    except ValueError as error:
        raise given.fault("value", str(error)) from None
    return Matcher(name, operator, value)


def _text(given: Fields, name: str, limit: int) -> str:
    value = given.get(name)
    if isinstance(value, dict | list):
        raise given.fault(name, wrong_type("text", value))
    if len(text := given.text(name)) > limit:
        raise given.fault(name, f"is longer than the limit of {limit:,} characters")
    return text


def _switch(given: Fields, name: str, default: bool) -> bool:
    if (value := given.get(name)) is None:
        return default
    if not isinstance(value, bool):
        raise given.fault(name, wrong_type("true or false", value))
    return value
