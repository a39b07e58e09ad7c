"""What one flush of a group sends to one destination."""

from dataclasses import replace

from notifier.engine import holds
from notifier.engine.decision import Decision, GroupMessage, Says
from notifier.engine.destinations import Destination, Notifier
from notifier.engine.events import make_event
from notifier.engine.kinds import MESSAGE
from notifier.engine.lasting.group import Listing, Told, mark
from notifier.engine.lasting.incidents import Incident
from notifier.engine.lasting.members import Member
from notifier.engine.lasting.snapshot import Snapshot
from notifier.engine.problem import Failure, Heard
from notifier.engine.severity import Severity
from notifier.engine.state import Ended
from notifier.engine.times import is_ahead


class Turn:
    def __init__(
        self, flush: Snapshot, destination: Destination, notifier: Notifier, shown: list[Member]
    ) -> None:
        self.flush, self.destination, self.notifier = flush, destination, notifier
        self.identity = identity = flush.config.identity_of(destination)
        self.told = told = flush.log.told.get(identity)
        # No hold kept a resolve that has been undone, so none may leave it as the last word.
        self.corrections = [it for it in flush.members if identity in it.membership.corrections]
        self.shown = list(dict.fromkeys([*shown, *self.corrections]))
        self.unattended = [each for each in shown if not each.notification.acknowledged]
        news = (each for each in self.unattended if each.is_news(identity, told))
        self.news = list(dict.fromkeys([*news, *self.corrections]))
        self.ended = [each for each in flush.ended if identity in each.told]
        # Those that came and went between two messages. They are listed if anything else is.
        unheard = (each for each in flush.ended if identity not in each.told)
        self.passing = [each for each in unheard if identity in each.untold]
        # Those that it has heard of and that are still open, whatever holds them now.
        self.remaining = [each for each in flush.members if identity in each.membership.heard]
        failure = told and told.failure
        is_resting = failure and holds.after_failure(notifier, failure, flush.now)
        goes_with_flush = flush.is_due and told and not told.is_settled
        self.is_retry_due = bool(failure and (goes_with_flush or not is_resting))

    def tell(self) -> None:
        told, resolves = self.told, self.ended if self.notifier.send_resolved else []
        passing = self.passing if self.notifier.send_resolved else []
        is_reminder = self._is_reminder_due()
        is_news = bool(self.news or resolves or (passing and self.shown))
        is_owed = is_news or is_reminder or bool(self.is_retry_due and self.unattended)
        if self.notifier.keeps_incidents and not self.unattended:
            # A trigger would page for what somebody has, and a resolve must be true of all.
            is_owed = bool(resolves) and not self.remaining
        if is_owed:
            listing = self._listing([*resolves, *passing])
            is_afresh = is_reminder or any(map(self._is_to_hear_afresh, self.unattended))
            if told and told.failure and told.failed == listing.content and not is_afresh:
                self._retry(told, told.failure)
            else:
                self._send(listing, is_reminder=is_reminder and not is_news)
        self._forget_ended()

    def _is_to_hear_afresh(self, member: Member) -> bool:
        """As after a snooze. A retry would not count as that message, from which steps count."""
        heard, severity = member.membership.heard, member.problem.severity
        return self.identity in heard and member.membership.is_news(self.identity, severity)

    def _listing(self, ended: list[Ended]) -> Listing:
        members = dict.fromkeys([*self.news, *self.shown])
        return Listing(
            name=self.flush.name,
            group=replace(self.flush.group),
            open=[each.notification.event_id for each in members],
            ended=[replace(each, told=[], untold=[]) for each in ended],
            news=len(self.news),
            corrections=[each.notification.key for each in self.corrections],
            is_partial=bool(self.remaining and not self.shown),
            marks=[each.mark for each in members],
            moved=[each.mark for each in self.remaining if each.route is None],
        )

    def acknowledge(self) -> None:
        if not (self.notifier.keeps_incidents and self.told and self.remaining):
            return
        is_taken = all(each.notification.acknowledged for each in self.remaining)
        if is_taken and (incident := self._incident()).acknowledge():
            events = [each.notification.event_id for each in self.remaining[:1]]
            listing = Listing(self.flush.name, replace(self.flush.group), events)
            self._queue(listing, Says.ACKNOWLEDGED, incident.number)

    def _is_reminder_due(self) -> bool:
        flush, told = self.flush, self.told
        if not (flush.is_due and flush.route and flush.route.remind and told and self.unattended):
            return False
        told.at = flush.at if is_ahead(told.at, flush.now) else told.at
        has_readers = not told.failure or told.failure.has_reached_some
        return has_readers and told.at + flush.route.remind <= flush.at

    def _send(self, listing: Listing, *, is_reminder: bool) -> None:
        flush, is_open = self.flush, bool(self.shown)
        if not self.notifier.keeps_incidents:
            self._queue(listing, Says.OPEN if is_open else Says.RESOLVED, 1, is_reminder)
        elif self.unattended:
            (incident := self._incident()).trigger()
            self._queue(listing, Says.OPEN, incident.number, is_reminder)
        elif (incident := self._incident()).release():
            for number in range(1, incident.number + 1):
                self._queue(replace(listing, open=[]), Says.RESOLVED, number)
        if self.notifier.keeps_incidents and not self.unattended:
            self.shown = []
        self._note_corrected()
        marks = {each.mark for each in self.shown}
        self.told = flush.log.told[self.identity] = Told(flush.at, self.notifier.type, marks)
        for member in self.shown:
            self._note_heard(member)
        self.remaining = list(dict.fromkeys([*self.remaining, *self.shown]))

    def _note_heard(self, member: Member) -> None:
        membership, identity = member.membership, self.identity
        if member in self.corrections or membership.is_news(identity, member.problem.severity):
            membership.heard[identity] = Heard(self.flush.now, member.problem.severity)
            membership.owed = [each for each in membership.owed if each != identity]
            self.flush.newly_told.setdefault(member, []).append(self.destination)

    def _retry(self, told: Told, failure: Failure) -> None:
        """The same delivery keeps its id, by which a receiver can drop a repeat."""
        self._decision(failure.event).retries[failure.delivery] = self.destination
        told.at = told.at if failure.has_reached_some else self.flush.at
        told.failure = None
        self._note_corrected()

    def _note_corrected(self) -> None:
        for member in self.corrections:
            member.membership.corrections.remove(self.identity)
            self.flush.newly_told.setdefault(member, [])

    def _forget_ended(self) -> None:
        for ended in self.ended:
            ended.told.remove(self.identity)
        for ended in self.passing:
            ended.untold.remove(self.identity)
        if self.told and self.remaining:
            self.told.open -= {mark(each.key) for each in self.ended}
        elif self.told:
            del self.flush.log.told[self.identity]
            self.told = None
            if self.notifier.keeps_incidents:
                self._incident().abandon()

    def _queue(
        self, listing: Listing, says: Says, incident: int, is_reminder: bool = False
    ) -> None:
        severities = [each.problem.severity for each in self.shown]
        severities = severities or [each.severity for each in listing.ended]
        severity = max(severities, key=lambda each: each.rank, default=Severity.INFO)
        firsts = [
            it for it in self.shown if it.membership.is_news(self.identity, it.event.severity)
        ]
        mentions = [each.notification.event_id for each in firsts] if says is Says.OPEN else []
        mentions += [each.resolve for each in listing.ended]
        lead = listing.open[0] if listing.open else listing.ended[0].resolve
        self._decision(lead).group_message = GroupMessage(
            self.destination, listing, says, severity, incident, mentions, is_reminder
        )

    def _decision(self, event_id: int) -> Decision:
        """Nothing is decided about its event, so that is not read."""
        kind = self.flush.config.kinds.get(MESSAGE)
        decision = Decision(make_event(kind, self.flush.now, id=event_id), kind, is_first=False)
        self.flush.decisions.append(decision)
        return decision

    def _incident(self) -> Incident:
        flush = self.flush
        return Incident(flush.state, self.identity, flush.group.key, flush.name, flush.now)
