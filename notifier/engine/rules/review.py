"""Raises an alert when a rule's condition holds, within its cooldown, and resolves it after."""

from dataclasses import dataclass
from datetime import datetime, timedelta

from notifier.engine.config import Config
from notifier.engine.decision import Decision
from notifier.engine.events import SCOPE_LABELS, Status, make_event
from notifier.engine.kinds import Role
from notifier.engine.rules.rule import Rule, Verdict
from notifier.engine.rules.watch import Clock, LastRead, Watch, entry_name, owner_of
from notifier.engine.state import State, StateEntry
from notifier.engine.times import clock_time, is_ahead
from notifier.engine.words import quoted

# How long the state of a silent subject lasts: past a monthly job's next run, and longer if an
# alert is open that its return would resolve.
KEPT = timedelta(days=35)
KEPT_WHILE_OPEN = timedelta(days=90)
LABELS_KEPT = 20
MESSAGE_CHARS = 4000


def cooldown_name(rule: Rule, subject: str, scope: list[str]) -> str:
    about = (subject, scope) if rule.per_task else ("", [])
    return f"cooldown:{entry_name(rule.identity, *about)}"


def judge(rule: Rule, watch: Watch, state: State, now: datetime) -> dict[str, Verdict]:
    """Each mechanism's verdict. Drops from the watch what need not be remembered any longer."""
    verdicts = {}
    for slot, kept in list(watch.kept.items()):
        if verdict := rule.type.mechanisms[int(slot)].judge(rule, kept, state, now):
            verdicts[slot] = verdict
        if not (verdict and verdict.is_kept):
            del watch.kept[slot]
    return verdicts


@dataclass(slots=True)
class Review:
    """One rule's dealings with one subject."""

    config: Config
    state: State
    decision: Decision
    rule: Rule
    watch: Watch
    # What the watch is kept under.
    name: str
    now: datetime

    def run(self, slot: str | None, passing: Verdict | None, ends: datetime | None) -> None:
        """After an event that the mechanism in `slot` took, or with no slot after a timer."""
        watch, was_stored = self.watch, self.watch.last is not None
        verdicts = judge(self.rule, watch, self.state, self.now)
        standing = next((each for each in verdicts.values() if each.holds), None)
        times = [each.review_at for each in verdicts.values() if each.review_at]
        if watch.dismissal:
            ends_at = watch.dismissal.until
            if slot is not None or not standing or (ends_at and ends_at <= self.now):
                watch.dismissal = None
            elif ends_at:
                times.append(ends_at)
        own = passing or verdicts.get(slot or "")
        if own and own.holds:
            news: Verdict | None = own
        else:
            news = None if watch.alert or watch.dismissal else standing
            if own and own.text:
                self._note("skipped", f"{self._about}{own.text}")
        if news and (until := self._cooling_until()):
            if slot or not watch.held_at:
                text = f"held by its cooldown until {clock_time(until, self.now)}: {news.text}"
                self._note("held", text, stage="cooldown")
            if standing and not watch.alert:
                watch.held_at = self.now
                times.append(until)
        elif news:
            self._raise(news.text, Status.FIRING, is_standing=standing is not None)
            watch.alert, watch.held_at = self._key if standing else "", None
        if not standing:
            if watch.alert:
                # One that only waits for its next deadline has nothing to tell people.
                is_waiting = isinstance(watch.kept.get(slot or ""), Clock)
                why = own.text if own and not is_waiting else "the condition no longer holds"
                self._raise(why, Status.RESOLVED, is_standing=True)
            elif slot and not own and was_stored:
                self._note("skipped", f"{self._about}starts afresh")
            watch.alert, watch.held_at = "", None
        if watch.kept or was_stored:
            self._keep(min(times, default=None), ends, has_read=slot is not None)

    def resolve_one_off(self) -> None:
        """A success ends the alert about its task's failure, as it ends the failure."""
        notification = self.state.notification(self._key)
        if notification and not notification.occurred_after(self.decision.event, self.now):
            self._raise("it has since succeeded", Status.RESOLVED, is_standing=False)

    def _keep(self, due_at: datetime | None, ends: datetime | None, *, has_read: bool) -> None:
        watch = self.watch
        if not watch.kept or (ends and ends <= self.now and not watch.alert):
            self.state.remember(self.name, None)
            return
        if has_read:
            watch.last = self._last_read()
        if watch.alert:
            ends = self.now + KEPT_WHILE_OPEN
        ends = ends or (due_at or self.now) + KEPT
        self.state.remember(self.name, StateEntry(watch, ends, due_at, owner_of(watch.rule)))

    def _last_read(self) -> LastRead:
        event, before = self.decision.event, self.watch.last
        labels, has_all = dict(event.labels), len(event.labels) <= LABELS_KEPT
        if not has_all:
            wanted = {*SCOPE_LABELS, *self.rule.match.label_names}
            labels = {name: value for name, value in labels.items() if name in wanted}
        # The repeat of an alert is not stored, and so has no id.
        id = event.id or (before.id if before else 0)
        return LastRead(id, event.kind, event.task, labels, has_all)

    def _cooling_until(self) -> datetime | None:
        if not self.rule.cooldown:
            return None
        entry = self.state.recall(self._cooldown_name, datetime, self.now)
        if entry is None or is_ahead(entry.value, self.now):
            return None
        # All that one cooldown held fire together, though the first of them starts the next.
        if self.watch.held_at and self.watch.held_at < entry.value:
            return None
        until = min(entry.expires_at, entry.value + self.rule.cooldown)
        return until if until > self.now else None

    def _raise(self, text: str, status: Status, *, is_standing: bool) -> None:
        rule, cause, now, subject = self.rule, self.decision.event, self.now, self.watch.subject
        is_firing = status is Status.FIRING
        said = cause.message or str(cause.data.get("error") or "")
        detail = said[:MESSAGE_CHARS] if is_firing and self.decision.is_first else ""
        finding = f"{subject}: {text}" if subject else text[:1].upper() + text[1:]
        title = rule.description or f"{subject or rule.type.everyone} {rule.type.phrase}"
        has_failed = self.config.kinds.get(cause.kind).role is Role.FAILURE
        if is_firing and has_failed and cause.task not in ("", subject):
            finding += f", the last in {cause.task}"
            title += "" if rule.description or subject else f", last {cause.task}"
        alert = make_event(
            self.config.kinds.get(f"alert.{rule.type.name}"),
            now,
            task=subject,
            title=title,
            message="\n".join(filter(None, [finding.replace("`", ""), detail])),
            key=self._key,
            severity=rule.severity,
            occurred_at=now if is_standing else cause.occurred_at,
            labels={**cause.labels, **rule.labels},
            data={**cause.data, "rule": rule.name},
            url=cause.url,
            run=cause.run,
            status=status,
            rule=rule.name,
            cause=cause.id or None,
            is_standing=is_standing,
            is_overtaken=cause.is_overtaken,
        )
        self.decision.raised.append(alert)
        when = "" if self.decision.is_first else f" at {clock_time(now, now)}"
        verb = "fired" if is_firing else "resolved its alert"
        self._note("matched" if is_firing else "resolved", f"{verb}{when}: {text}")
        if is_firing and rule.cooldown:
            entry = StateEntry(now, now + rule.cooldown, None, owner_of(rule.identity))
            self.state.remember(self._cooldown_name, entry)

    @property
    def _key(self) -> str:
        return self.watch.alert or self.name

    @property
    def _cooldown_name(self) -> str:
        return cooldown_name(self.rule, self.watch.subject, self.watch.scope)

    @property
    def _about(self) -> str:
        subject = self.watch.subject
        return "" if subject in ("", self.decision.event.task) else f"for {quoted(subject)}, "

    def _note(self, outcome: str, text: str, stage: str = "rules") -> None:
        joint = ":" if outcome == "skipped" else ""
        self.decision.note(stage, outcome, self.rule.name, f"rule `{self.rule.name}`{joint} {text}")
