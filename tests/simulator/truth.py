"""When each thing was wrong, worked out from what its sender said. Nothing of Tocsin's is used."""

from dataclasses import dataclass, field
from itertools import pairwise
from math import inf
from typing import NamedTuple

from tests.simulator.setups import COALESCE_WINDOW, DAY, MINUTE, SEVERITIES
from tests.simulator.story import (
    BEAT,
    BEAT_GRACE,
    CLOCK_STEP,
    GOOD_FOR,
    NO_WATCHDOG,
    WATCHDOG,
    Acknowledgement,
    Downtime,
    Edit,
    FastClock,
    Hold,
    Mistake,
    Report,
)

LONGEST_GRACE = 10 * MINUTE
# After this, the repeat of an incident is news.
LONGEST_PAUSE = 36 * 60 * MINUTE
# A timer may be this late with nothing wrong.
PROMPTLY = 5
ROUNDING = 0.01


class Occurrence(NamedTuple):
    """Tocsin learns that something is wrong, at some time between these two."""

    at: float
    latest: float
    severity: str
    # False for what it may rightly pass over, such as a repeat within a rule's cooldown.
    is_sure: bool = True


@dataclass
class Episode:
    """One stretch of being wrong."""

    occurrences: list
    # It is over at some time between these two.
    end: float = inf
    latest_end: float = inf

    @property
    def start(self):
        return self.occurrences[0].at


@dataclass
class Round:
    """The part of an episode from when it opens, or may open again, to an acknowledgement."""

    start: float
    end: float
    # From the one that surely opened it.
    occurrences: list = field(default_factory=list)


def episodes_of(thing, record):
    said = WATCHDOG if thing == NO_WATCHDOG else thing
    reports = [each for each in record.all(Report) if each.thing == said]
    if thing.is_ruled:
        return _ruled(thing, reports, record)
    return _expiring(reports, record) if thing.sender == "prometheus" else _reported(reports)


def inhibited(thing, record):
    """The spans in which it may be, and those in which it surely is."""
    maybe, surely = [], []
    things = {each.thing for each in record.all(Report)} - {WATCHDOG}
    edits = [*record.all(Edit), Edit(inf, "", None, {})]
    for edit, following in pairwise(edits) if thing.kind != "monitor.message" else ():
        for rule in (it for it in edit.setup.inhibits if it.is_on and it.target == thing.task):
            causes = (it for it in things if it.task == rule.source)
            for cause in (it for it in causes if it.env == thing.env or not rule.needs_same_env):
                for episode in episodes_of(cause, record):
                    maybe.append(
                        (max(episode.start, edit.at), min(episode.latest_end, following.at))
                    )
                    start, end = _surely_open(cause, episode, record)
                    surely.append((max(start, edit.at), min(end, following.at)))
    return [[(start, end) for start, end in spans if start <= end] for spans in (maybe, surely)]


def _surely_open(thing, episode, record):
    first = episode.occurrences[0]
    mistakes = [it.at for it in record.all(Mistake) if it.thing == thing and it.end >= first.at]
    end = min([episode.end, *mistakes, inf if thing.is_standing else first.at + DAY - CLOCK_STEP])
    return first.latest if first.is_sure else inf, end


def rounds_of(thing, episode, record):
    # A problem that opens again by itself starts anew, whatever was to follow.
    final = [it for it in record.all(Hold) if may_reopen(episode, it, it.end)]
    acknowledgements = sorted(
        each.at
        for each in [*record.all(Acknowledgement), *final]
        if each.thing == thing and episode.start <= each.at < episode.end
    )
    ends = [*acknowledgements, episode.end]
    rounds = [Round(episode.start, ends[0], [it for it in episode.occurrences if it.at < ends[0]])]
    for acknowledged, end in zip(acknowledgements, ends[1:], strict=True):
        if later := [it for it in episode.occurrences if acknowledged < it.at < end]:
            about = episode, thing.is_standing, record
            sure = next((it.at for it in later if _reopens(it, *about)), inf)
            rounds.append(Round(later[0].at, end, [it for it in later if it.at >= sure]))
    return rounds


def may_reopen(episode, hold, until):
    before = [it for it in episode.occurrences if it.at <= hold.at]
    during = [it for it in episode.occurrences if hold.at < it.at <= until]
    if not (before and during):
        return False
    # Its notification may have begun with the last of those before.
    return not hold.is_snooze or highest([before[-1], *during]) != before[-1].severity


def highest(occurrences):
    return max((each.severity for each in occurrences), key=SEVERITIES.index)


def _reopens(occurrence, episode, is_standing, record):
    before = [each for each in episode.occurrences if each.at < occurrence.at]
    if not occurrence.is_sure:
        return False
    if SEVERITIES.index(occurrence.severity) > SEVERITIES.index(highest(before)):
        return True
    quiet_since = before[-1].latest
    if any(each.at < occurrence.at for each in record.all(FastClock)):
        return False
    if is_standing:
        returns = (each.end for each in record.all(Downtime) if each.end <= occurrence.at)
        quiet_since = max([quiet_since, *returns])
    return occurrence.at - quiet_since > COALESCE_WINDOW + PROMPTLY


def _reported(reports):
    episodes, current, mended_at, start, last_at = [], None, -inf, None, -inf
    for report in reports:
        occurrence = Occurrence(report.at, report.at, report.severity)
        if not report.is_wrong:
            mended_at = report.at
            if current:
                current.end = current.latest_end = report.at
            current = None
        elif current:
            is_relayed = report.thing.sender in ("alertmanager", "grafana")
            has_risen = highest([*current.occurrences, occurrence]) != highest(current.occurrences)
            is_repeat = report.thing.sender == "pagerduty" and not has_risen
            is_repeat &= report.at - last_at < LONGEST_PAUSE
            if not (is_repeat or (is_relayed and report.dated == start)):
                current.occurrences.append(occurrence._replace(is_sure=not is_relayed))
        elif report.thing.sender == "events" and (report.dated or report.at) < mended_at:
            episodes.append(Episode([occurrence], report.at, report.at))
        else:
            episodes.append(current := Episode([occurrence]))
        start, last_at = report.dated, report.at
    return episodes


def _expiring(reports, record):
    episodes, current = [], None
    for report, following in zip(reports, [*reports[1:], None], strict=False):
        if not report.is_wrong:
            if current:
                current.end, current.latest_end = min(current.end, report.at), report.at
            current = None
            continue
        if current is None or current.end < inf:
            # If it may not have expired, this may be no news.
            occurrence = Occurrence(report.at, report.at, report.severity, current is None)
            if current:
                current.latest_end = report.at
            episodes.append(current := Episode([occurrence]))
        earliest, latest = _deadline(report.at, GOOD_FOR, record)
        next_at = following.at if following else inf
        if earliest <= next_at:
            current.end, current.latest_end = earliest, latest
        if latest < next_at:
            current = None
    return episodes


def _deadline(heard_at, period, record):
    """The earliest and the latest time at which a sender's silence may be believed."""
    grace = min(period, LONGEST_GRACE)
    earliest = latest = heard_at + period
    gaps = [(each.at, each.end, True) for each in record.all(Downtime)]
    gaps += [(at, at, False) for each in record.all(FastClock) for at in each]
    for start, end, is_down in sorted(gaps):
        if end > heard_at and is_down and start <= earliest - PROMPTLY:
            earliest = max(earliest, end + grace)
        if end > heard_at and start <= latest + PROMPTLY:
            latest = max(latest, end + period)
    return earliest - ROUNDING, latest + PROMPTLY


def _ruled(thing, reports, record):
    """A rule knows only what it has read since it last began to watch this thing."""
    episodes, since = [], None
    ending = Edit(inf, "", None, {})
    for edit in [*record.all(Edit), ending]:
        rule = edit.setup and edit.setup.rule(thing.sender)
        is_watched = bool(rule and rule.is_on and rule.task in ("", thing.task))
        if is_watched and since is None:
            since, cooldown = edit.at, rule.cooldown
        elif since is not None and not is_watched:
            read = [each for each in reports if since <= each.at < edit.at]
            found = _ill(read) if thing.sender == "health" else _absent(thing, read, record)
            for episode in (each for each in found if each.start < edit.at):
                if episode.latest_end > edit.at:
                    episode.end = min(episode.end, edit.at)
                    episode.latest_end = edit.at + PROMPTLY
                first = episode.occurrences[0]
                episode.occurrences[0] = first._replace(latest=_cooled(first, cooldown, record))
                episodes.append(episode)
            since = None
    return episodes


def _cooled(occurrence, cooldown, record):
    latest = occurrence.latest + cooldown
    for each in sorted([*record.all(Downtime), *record.all(FastClock)]):
        if each.at <= latest + PROMPTLY and each.end > occurrence.at:
            latest = max(latest, each.end + cooldown)
    return latest + PROMPTLY


def _ill(reports):
    episodes = _reported(reports)
    for episode in episodes:
        first, *repeats = episode.occurrences
        episode.occurrences = [first, *(each._replace(is_sure=False) for each in repeats)]
    return episodes


def _absent(thing, reports, record):
    if thing == NO_WATCHDOG:
        alive = _expiring(reports, record)
        stops = [(each.end, each.latest_end) for each in alive]
        returns = [each.start for each in alive[1:]]
    else:
        stops = [_deadline(each.at, BEAT + BEAT_GRACE, record) for each in reports]
        returns = [each.at for each in reports[1:]]
    return [
        Episode([Occurrence(earliest, latest, "critical")], back, back)
        for (earliest, latest), back in zip(stops, [*returns, inf], strict=False)
        if earliest <= back
    ]
