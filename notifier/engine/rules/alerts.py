"""Raises an alert when a rule's condition holds, within its cooldown, and resolves it after."""

from dataclasses import dataclass
from datetime import datetime, timedelta
from functools import lru_cache
from typing import Any

from notifier.engine.config import Config
from notifier.engine.decision import Decision
from notifier.engine.events import Event, Status, joined_key, key_part, make_event
from notifier.engine.kinds import Kind, Role
from notifier.engine.matching import EVERY_KIND
from notifier.engine.rules.rule import SIGNALS, Missing, Rule, Unusable, Unwatched, Verdict
from notifier.engine.state import State, StateEntry
from notifier.engine.times import clock_time, moment
from notifier.engine.words import quoted

# How long the state of a silent subject lasts: past a monthly job's next run, and longer if an
# alert is open that its return would resolve.
KEPT = timedelta(days=35)
KEPT_WHILE_OPEN = timedelta(days=90)
LABELS_KEPT = 20
MESSAGE_CHARS = 4000
# Reading what Tocsin raises itself could go round for ever.
_NEVER_READ = ("alert", "notify")


def owner_of(rule_name: str) -> str:
    return f"rule:{rule_name}"


def alert_key(rule: Rule, subject: str) -> str:
    return _key_start(rule.name) + key_part(subject)


@lru_cache(maxsize=4096)
def _key_start(rule_name: str) -> str:
    return joined_key("rule", rule_name, "")


def cooldown_name(rule: Rule, subject: str) -> str:
    return f"cooldown:{alert_key(rule, subject if rule.per_task else '')}"


def judge(rule: Rule, kept: dict[str, Any], now: datetime) -> dict[str, Verdict]:
    """Each mechanism's verdict. Drops from `kept` what need not be remembered any longer."""
    verdicts = {}
    for slot in list(kept):
        mechanism = rule.type.mechanisms[int(slot)]
        if verdict := kept[slot] and mechanism.judge(rule, kept[slot], now):
            verdicts[slot] = verdict
        if not (verdict and kept[slot]):
            del kept[slot]
    return verdicts


def to_prefetch(config: Config, kind: Kind, event: Event, keys: set[str], names: set[str]) -> None:
    for rule in config.rule_index.matching(kind, event):
        for _, mechanism in rule.readers.get(kind.name, ()):
            subject = mechanism.subject(rule, event)
            names.add(alert_key(rule, subject))
            if rule.type.name == "task_failed":  # The one that fires on all that it reads.
                keys.add(alert_key(rule, subject))
                names.update([cooldown_name(rule, subject)] if rule.cooldown else ())


def apply(config: Config, state: State, decision: Decision, now: datetime) -> None:
    kind = decision.kind
    if kind.family in _NEVER_READ:
        return
    rules = config.rule_index.matching(kind, decision.event)
    if not rules and kind.family != SIGNALS:
        return
    unwatched = [why for rule in rules if (why := _read(config, state, decision, rule, now))]
    readers = sum(EVERY_KIND not in rule.readers for rule in rules) if kind.family == SIGNALS else 1
    if not readers:
        none = "no rule that is switched on reads this"
        decision.note(
            "rules", "skipped", "", none if config.rules else f"{none}: all rules are off"
        )
    if kind.name == "heartbeat" and len(unwatched) == readers:
        decision.warnings += unwatched[:1] or ["nothing is watched: no heartbeat rule is on for it"]


def on_timer(
    config: Config, state: State, name: str, entry: StateEntry, now: datetime
) -> list[Decision]:
    value = entry.value
    kind, subject = config.kinds.get(f"alert.{value['type']}"), value["subject"]
    rule = config.rules.get(value["rule"])
    if rule is None or rule.type.name != value["type"]:
        state.remember(name, None)
        # Nothing would ever resolve its open alert.
        why = {"message": "Its rule was switched off or removed.", "rule": value["rule"]}
        ended = make_event(kind, now, task=subject, key=name, status=Status.RESOLVED, **why)
        return [Decision(ended, kind, is_first=False, raised=[ended])] if value["told"] else []
    # The trace of the subject's last event tells what followed, if that is still stored.
    last = state.event(value["event"]) or make_event(kind, now, labels=value.get("labels", {}))
    decision = Decision(last, kind, is_first=False)
    watch = _Watch(config, state, decision, rule, subject, now, entry.value)
    watch.review(None, None, entry.expires_at)
    return [decision]


def _read(config: Config, state: State, decision: Decision, rule: Rule, now: datetime) -> str:
    """Returns why the sender is not watched, if it should be told."""
    event, faults = decision.event, list[Unusable]()
    if rule.family and rule.family != decision.kind.family:
        return ""
    for slot, mechanism in rule.readers.get(event.kind) or rule.readers[EVERY_KIND]:
        subject = mechanism.subject(rule, event)
        # A pattern reads every event and keeps nothing, so it is spared the look-up.
        entry = None if EVERY_KIND in rule.readers else state.recall(alert_key(rule, subject), now)
        value = entry.value if entry and entry.value["type"] == rule.type.name else {"kept": {}}
        kept = dict(value["kept"].get(slot, ()))
        try:
            passing = mechanism.take(rule, kept, event, decision.kind.role, now)
        except Unusable as fault:
            faults.append(fault)
            if isinstance(fault, Missing):
                continue
            break
        value["kept"][slot] = kept
        _Watch(config, state, decision, rule, subject, now, value).review(slot, passing, None)
        return ""
    reasons = ", and ".join(map(str, faults))
    decision.note("rules", "skipped", rule.name, f"rule `{rule.name}` cannot use this: {reasons}")
    return reasons if isinstance(faults[0], Unwatched) else ""


@dataclass(slots=True)
class _Watch:
    """One rule's dealings with one subject."""

    config: Config
    state: State
    decision: Decision
    rule: Rule
    subject: str
    now: datetime
    value: dict[str, Any]

    def review(self, slot: str | None, passing: Verdict | None, ends: datetime | None) -> None:
        """After an event that the mechanism in `slot` took, or with no slot after a timer."""
        value, was_stored = self.value, "rule" in self.value
        verdicts = judge(self.rule, value["kept"], self.now)
        standing = next((each for each in verdicts.values() if each.holds), None)
        times = [each.review_at for each in verdicts.values() if each.review_at]
        own = passing or verdicts.get(slot or "")
        if own and own.holds:
            news: Verdict | None = own
        else:
            news = None if value.get("told") else standing
            if own and own.text:
                self._note("skipped", f"{self._about}{own.text}")
        if news and (until := self._cooling_until()):
            if slot or not value.get("held"):
                text = f"held by its cooldown until {clock_time(until, self.now)}: {news.text}"
                self._note("held", text, stage="cooldown")
            if standing and not value.get("told"):
                value["held"] = True
                times.append(until)
        elif news:
            self._raise(news.text, Status.FIRING)
            value.update(told=bool(standing), held=False)
        if not standing:
            if value.get("told"):
                # One that only waits for its next deadline has nothing to tell people.
                why = own.text if own and not own.review_at else "the condition no longer holds"
                self._raise(why, Status.RESOLVED)
            elif slot and not own and was_stored:
                self._note("skipped", f"{self._about}starts afresh")
            value.update(told=False, held=False)
        if value["kept"] or was_stored:
            self._keep(min(times, default=None), ends)

    def _keep(self, due_at: datetime | None, ends: datetime | None) -> None:
        rule, value, name = self.rule, self.value, alert_key(self.rule, self.subject)
        if not value["kept"] or (ends and ends <= self.now and not value.get("told")):
            self.state.remember(name, None)
            return
        value.update(rule=rule.name, type=rule.type.name, subject=self.subject)
        value["event"] = self.decision.event.id
        if due_at and len(labels := self.decision.event.labels) <= LABELS_KEPT:
            value["labels"] = labels  # The deadline may come after the event has expired.
        if value.get("told"):
            ends = self.now + KEPT_WHILE_OPEN
        ends = ends or (due_at or self.now) + KEPT
        self.state.remember(name, StateEntry(value, ends, due_at, owner_of(rule.name)))

    def _cooling_until(self) -> datetime | None:
        if not self.rule.cooldown:
            return None
        entry = self.state.recall(cooldown_name(self.rule, self.subject), self.now)
        if entry is None:
            return None
        until = min(entry.expires_at, moment(entry.value) + self.rule.cooldown)
        return until if until > self.now else None

    def _raise(self, text: str, status: Status) -> None:
        rule, cause, now = self.rule, self.decision.event, self.now
        is_firing = status is Status.FIRING
        said = cause.message or str(cause.data.get("error") or "")
        detail = said[:MESSAGE_CHARS] if is_firing and self.decision.is_first else ""
        finding = f"{self.subject}: {text}" if self.subject else text[:1].upper() + text[1:]
        title = rule.description or f"{self.subject or rule.type.everyone} {rule.type.phrase}"
        has_failed = self.config.kinds.get(cause.kind).role is Role.FAILURE
        if is_firing and has_failed and cause.task not in ("", self.subject):
            finding += f", the last in {cause.task}"
            title += "" if rule.description or self.subject else f", last {cause.task}"
        alert = make_event(
            self.config.kinds.get(f"alert.{rule.type.name}"),
            now,
            task=self.subject,
            title=title,
            message="\n".join(filter(None, [finding.replace("`", ""), detail])),
            key=alert_key(rule, self.subject),
            severity=rule.severity,
            labels={**cause.labels, **rule.labels},
            data={**cause.data, "rule": rule.name},
            url=cause.url,
            run=cause.run,
            status=status,
            rule=rule.name,
            cause=cause.id or None,
        )
        self.decision.raised.append(alert)
        when = "" if self.decision.is_first else f" at {clock_time(now, now)}"
        verb = "fired" if is_firing else "resolved its alert"
        self._note("matched" if is_firing else "resolved", f"{verb}{when}: {text}")
        if is_firing and rule.cooldown:
            entry = StateEntry(now.timestamp(), now + rule.cooldown, None, owner_of(rule.name))
            self.state.remember(cooldown_name(rule, self.subject), entry)

    @property
    def _about(self) -> str:
        is_plain = not self.subject or self.subject == self.decision.event.task
        return "" if is_plain else f"for {quoted(self.subject)}, "

    def _note(self, outcome: str, text: str, stage: str = "rules") -> None:
        joint = ":" if outcome == "skipped" else ""
        self.decision.note(stage, outcome, self.rule.name, f"rule `{self.rule.name}`{joint} {text}")
