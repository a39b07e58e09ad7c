"""What will behave otherwise than in Alertmanager, as far as it applies to the file."""

from collections.abc import Iterator, Mapping
from datetime import timedelta

from notifier.config.document import Section
from notifier.config.importers.alertmanager.routes import ALERT
from notifier.config.importers.alertmanager.tree import Branch
from notifier.config.importers.drafts import Reading
from notifier.engine.config import Config
from notifier.engine.destinations import BELL
from notifier.engine.words import counted, listed, quoted
from notifier.validation.errors import InputError

# By default Alertmanager forgets after this long what it has sent, and so sends it again.
_ITS_RETENTION = timedelta(hours=120)
_MOST_NAMED = 5


def note_differences(reading: Reading, root: Branch, destinations: Mapping[str, list[str]]) -> None:
    reading.note((), "Prometheus and amtool need a token, and alerts survive a restart")
    telling = [each for each in root.walk() if destinations[each.settings.receiver]]
    if not telling:
        return
    ids = {id for each in telling for id in destinations[each.settings.receiver]}
    drafts = (each.raw for each in reading.drafts if each.section is Section.NOTIFIER)
    notifiers = [raw for raw in drafts if raw["id"] in ids]
    reading.note((), "acknowledging an alert stops its repeats")
    if notifiers:
        reading.note((), "a failed message is retried with growing pauses, and then reported")
    if any(raw.get("send_resolved", True) for raw in notifiers):
        holds = listed(_holds(reading, telling), "or")
        reading.note((), f"whoever heard of an alert hears of its resolve, even during {holds}")
    if not all(raw.get("send_resolved", True) for raw in notifiers):
        reading.note((), "without `send_resolved`, an alert that comes back is announced again")
    if any(raw["type"] == "pagerduty" for raw in notifiers):
        message = "a PagerDuty incident stays open while a silenced alert that it holds still fires"
        reading.note((), message)
    _note_repeats(reading, telling)


def _holds(reading: Reading, branches: list[Branch]) -> Iterator[str]:
    yield "a silence"
    if any(draft.section is Section.INHIBIT for draft in reading.drafts):
        yield "an inhibition"
    if any(each.muted_during or each.active_during for each in branches):
        yield "a route's muted hours"


def _note_repeats(reading: Reading, branches: list[Branch]) -> None:
    settings = [(each, each.settings.repeat_interval) for each in branches]
    exact = [each for each, repeat in settings if not repeat % each.settings.group_interval]
    rare = [each for each, repeat in settings if repeat > _ITS_RETENTION]
    for found, message in (
        (exact, "a repeat comes on time, where Alertmanager's often came a `group_interval` late"),
        (rare, "a repeat waits its whole time, where Alertmanager by default repeats after 5 days"),
    ):
        if found:
            more = f" (also {counted(len(found) - 1, 'other route')})" if found[1:] else ""
            reading.note((*found[0].path, "repeat_interval"), message + more)


def other_listeners(reading: Reading, config: Config) -> Iterator[InputError]:
    """Who gets alerts by the rest of the configuration, though the file does not name them."""
    if others := [quoted(str(each)) for each in config.default_notifiers if each != BELL]:
        yield reading.at(
            (),
            f"critical and error alerts also go to {listed(others)}, at once and one by one: to "
            "stop that, leave only `inapp` in `default_notifiers`",
        )
    own = {draft.raw["name"] for draft in reading.drafts if draft.section is Section.ROUTE}
    kind = config.kinds.get(ALERT)
    routes = (each for each in config.routes.values() if each.enabled and each.match.selects(kind))
    if names := [quoted(each.name) for each in routes if each.name not in own]:
        rest = [f"{len(names) - _MOST_NAMED:,} more"] if names[_MOST_NAMED:] else []
        named = listed([*names[:_MOST_NAMED], *rest])
        yield reading.at((), f"alerts also go by routes that are not in this file: {named}")
