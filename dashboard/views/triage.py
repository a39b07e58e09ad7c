"""What people do to notifications. Each action says what came of it, and how to undo it."""

from collections.abc import Callable
from datetime import datetime, timedelta
from typing import NamedTuple

from django.contrib import messages
from django.db.models import Max
from django.http import HttpResponse, HttpResponseBadRequest
from django.shortcuts import get_object_or_404, redirect
from django.utils import timezone
from django.views.decorators.http import require_POST
from django_htmx.http import trigger_client_event

from dashboard import undo, zones
from dashboard.forms.filters import InboxFilter, parse_moment
from dashboard.views.base import EDIT_ROUTING, Request, needs
from notifier.engine.globs import escape
from notifier.engine.words import counted, listed
from notifier.intake import actions, notes, problems, silences, timeline, triage
from notifier.models import Action, NotificationRecord, SilenceRecord
from notifier.validation.errors import Invalid
from tocsin.durations import parse_duration

# Each of these takes its problem's lock in turn.
MOST_ONE_BY_ONE = 200


class Outcome(NamedTuple):
    text: str
    undo: str = ""
    # Whether it needs reading: it did not go as the person expected.
    is_surprise: bool = False


class Refused(Exception):
    def __init__(self, field: str, text: str) -> None:
        super().__init__(text)
        self.field = field


@require_POST
def act(request: Request) -> HttpResponse:
    """On the rows named by `id`, or with `all` on every row of the filter in the query."""
    try:
        drawn_at = parse_moment(given) if (given := request.POST.get("drawn_at")) else None
        rows = _chosen(request, drawn_at)
    except ValueError:
        return _bad("That selection could not be read: reload the page.")
    action = request.POST.get("action") or request.POST.get("all", "")
    try:
        if outcome := _Triage(request, rows, drawn_at).run(action):
            return _answer(request, action, outcome)
    except Refused as error:
        if not request.htmx:
            return _bad(str(error))
        refusal = {"field": error.field, "text": str(error).replace("`", "")}
        return trigger_client_event(HttpResponse(status=204), "refused", refusal)
    return _bad("That is not an action.")


@require_POST
@needs(EDIT_ROUTING)
def silence_one(request: Request, id: int) -> HttpResponse:
    """This one and those in `also`: for an hour, or until tomorrow morning where the person is."""
    first = get_object_or_404(NotificationRecord, id=id)
    try:
        also = [int(each[:18]) for each in request.POST.getlist("also")]
        others = NotificationRecord.objects.filter(id__in=also).defer("problem")
        by_key = {row.key: row for row in [first, *others[:MOST_ONE_BY_ONE]]}
        records = [_silence_of(row, request) for row in by_key.values()]
    except (Invalid, ValueError) as error:
        return _bad(str(error))
    for record in records:
        silences.add(record)
    how_many = f" {len(records):,}" if len(records) > 1 else ""
    text = f"Silenced{how_many} until {zones.clock(records[0].ends_at)}."
    token = undo.token(undo.Step.SILENCE, [each.id for each in records])
    return _answer(request, "silence", Outcome(text, token))


def _silence_of(row: NotificationRecord, request: Request) -> SilenceRecord:
    match = {"key": row.key} | ({"task": [escape(row.task)]} if row.task else {})
    raw = {"match": match, "comment": row.title, "duration": "1h"}
    zone = {"timezone": timezone.get_current_timezone_name()}
    record = silences.draft(raw | zone, request.user.get_username())
    if request.POST.get("span") == "tomorrow":
        record.ends_at = zones.next_morning()
    return record


class _Triage:
    def __init__(self, request: Request, rows: triage.Rows, drawn_at: datetime | None) -> None:
        self.request, self.rows, self.drawn_at = request, rows, drawn_at
        self.user, self.who = request.user, request.user.get_username()

    def run(self, action: str) -> Outcome | None:
        match action:
            case "acknowledge":
                return self._acknowledge()
            case "unacknowledge":
                return self._each("Took back", lambda id: actions.take_back(id, self.who))
            case "snooze":
                until = _snooze_end(self.request)
                suffix = f" until {zones.clock(until)}"
                return self._each("Snoozed", lambda id: actions.snooze(id, self.who, until), suffix)
            case "resolve":
                return self._each("Resolved", lambda id: actions.resolve(id, self.who))
            case "read" | "opened":
                ids = _some_ids(triage.unread_of(self.rows, self.user))
                count = triage.mark_read(self.rows, self.user, self.drawn_at)
                return Outcome(_marked(count, "read"), undo.token(undo.Step.READ, ids))
            case "unread":
                ids = _some_ids(self.rows.filter(triage.seen_by(self.user)))
                count = triage.mark_unread(self.rows, self.user)
                return Outcome(_marked(count, "unread"), undo.token(undo.Step.UNREAD, ids))
            case "note":
                return self._note()
            case "undo":
                refusal = undo.run(self.request.POST.get("undo", ""), self.user)
                return Outcome(refusal or "Undone.", is_surprise=bool(refusal))
        return None

    def _acknowledge(self) -> Outcome:
        before = Action.objects.aggregate(last=Max("id"))["last"] or 0
        if "all" in self.request.POST:
            # Through a replaced row it would reach a newer one that the list did not show.
            count = triage.acknowledge(self.rows.filter(is_latest=True), self.who, self.user)
        else:
            count = triage.acknowledge_named(self.rows, self.who, self.user)
        if not count:
            return self._too_late()
        mine = Action.objects.filter(id__gt=before, by=self.who, type=Action.Type.ACKNOWLEDGE)
        ids = list(mine.values_list("id", flat=True)[: undo.MOST + 1])
        how_many = f" {mine.count():,}" if len(ids) > 1 else ""
        return Outcome(f"Acknowledged{how_many}.", undo.token(undo.Step.ACTIONS, ids))

    def _each(self, did: str, do: Callable[[int], Action | None], suffix: str = "") -> Outcome:
        if "all" in self.request.POST:
            raise Refused("", "Choose the rows for that.")
        rows = {(it := problems.current_row(row)).id: it for row in self._named()}
        meanwhile = self._meanwhile(list(rows.values()))
        done, conflict = [], ""
        for id in rows:
            try:
                if action := do(id):
                    done.append(action)
            except actions.Conflict as error:
                conflict = str(error)
        if not done:
            return self._too_late(conflict)
        how_many = f" {len(done):,} of {len(rows):,}" if len(rows) > 1 else ""
        news = meanwhile or self._taken_from(done)
        token = undo.token(undo.Step.ACTIONS, [each.id for each in done])
        return Outcome(f"{did}{how_many}{suffix}.{news}", token, bool(news))

    def _taken_from(self, done: list[Action]) -> str:
        """A page is live, so it may have shown who had a problem only as the button was pressed."""
        holders = filter(None, map(actions.holder_before, done))
        others = [each.by for each in holders if each.by != self.who]
        what = "it" if len(done) == 1 else f"{len(others):,} of them"
        return f" Until now, {listed(sorted(set(others)))} had {what}." if others else ""

    def _note(self) -> Outcome:
        if not (rows := self._named()):
            return self._too_late()
        try:
            note = notes.add(rows[0], self.who, {"text": self.request.POST.get("text", "")})
        except Invalid as error:
            raise Refused("text", f"The note {error.errors[0].message}.") from None
        return Outcome("Added the note.", undo.token(undo.Step.ACTIONS, [note.id]))

    def _named(self) -> list[NotificationRecord]:
        if "all" in self.request.POST:
            return []
        return list(self.rows.defer("problem").order_by("id")[:MOST_ONE_BY_ONE])

    def _meanwhile(self, rows: list[NotificationRecord]) -> str:
        """What somebody else did that this person's page did not show yet."""
        last = timeline.last_action(rows[0]) if len(rows) == 1 else None
        if last and self.drawn_at and last.at > self.drawn_at and last.by not in ("", self.who):
            return f" Just before, {zones.localise(timeline.in_words(last), last.at)}."
        return ""

    def _too_late(self, conflict: str = "") -> Outcome:
        rows = [problems.current_row(row) for row in self._named()]
        if len(rows) != 1:
            why = (
                f"it applies to none of the {counted(len(rows), 'row')}" if rows else "none is left"
            )
        elif last := timeline.last_action(rows[0]):
            why = zones.localise(timeline.in_words(last), last.at)
        else:
            why = "nobody has it"
        is_resolved = len(rows) == 1 and rows[0].resolved_at
        return Outcome(f"Nothing changed: {why if is_resolved else conflict or why}.", "", True)


def _marked(count: int, how: str) -> str:
    return f"Marked {count:,} {how}." if count else f"There was nothing to mark {how}."


def _snooze_end(request: Request) -> datetime:
    span = request.POST.get("span", "1h")
    if span == "tomorrow":
        return zones.next_morning()
    try:
        if span == "custom":
            until = parse_moment(request.POST.get("until") or "?", timezone.get_current_timezone())
        else:
            until = timezone.now() + parse_duration(span)
    except (ValueError, OverflowError):
        raise Refused("until", "Choose a date and a time.") from None
    if not timedelta() < until - timezone.now() <= actions.LONGEST_SNOOZE:
        raise Refused("until", f"Choose a time in the next {actions.LONGEST_SNOOZE.days} days.")
    return until


def _chosen(request: Request, drawn_at: datetime | None) -> triage.Rows:
    rows = NotificationRecord.objects.all()
    if "all" not in request.POST:
        return rows.filter(id__in=[int(each[:18]) for each in request.POST.getlist("id")])
    rows = InboxFilter(request.GET, request.user).narrow(rows)
    # What has arrived since, the person has not seen.
    return rows.filter(last_at__lte=drawn_at) if drawn_at else rows


def _some_ids(rows: triage.Rows) -> list[int]:
    return list(rows.values_list("id", flat=True)[: undo.MOST + 1])


def _answer(request: Request, action: str, outcome: Outcome) -> HttpResponse:
    if not request.htmx:
        (messages.warning if outcome.is_surprise else messages.success)(request, outcome.text)
        return redirect("inbox")
    told = {"action": action, **outcome._asdict()}
    return trigger_client_event(HttpResponse(status=204), "triaged", told)


def _bad(text: str) -> HttpResponse:
    return HttpResponseBadRequest(text, content_type="text/plain; charset=utf-8")
