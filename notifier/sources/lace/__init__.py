"""Lace's ProbeResult: Tocsin is the backend that its notifications extension expects."""

from dataclasses import replace
from datetime import datetime, timedelta

from notifier.engine.config import Config
from notifier.engine.events import Event, fingerprint
from notifier.engine.state import State, StateEntry
from notifier.engine.words import counted, quoted
from notifier.sources.base import Batch, Payload
from notifier.sources.json_body import parse_leniently, tidy
from notifier.sources.lace.notices import Notice, failures_in, notices_of
from notifier.sources.lace.privacy import without_headers
from notifier.sources.lace.wording import Wording
from notifier.sources.native import message_of
from notifier.sources.third_party import Fields
from notifier.validation.errors import Invalid

# After so long a pause, a failure is news again.
REMEMBERED = timedelta(days=35)
MOST_GROUPS = 50
_NEEDS_THE_EXTENSION = (
    "a `notification` is null, so the standard text is used: text(), template(), structured() "
    "and op_map() need `--enable-extension laceNotifications`"
)
_KINDS = {
    **dict.fromkeys(("expect", "assert", "error"), "probe.failed"),
    "timeout": "probe.timeout",
    "recovered": "probe.passed",
}


def read(payload: Payload, config: Config, now: datetime) -> Batch:
    if not (probe := payload.query.get("probe", "").strip()):
        raise Invalid.at("probe", message="a result does not name its probe: add `?probe=NAME`")
    result = Fields(
        without_headers(tidy(parse_leniently(payload.body))), what="a ProbeResult, an object"
    )
    outcome = result.text("outcome", required=True).strip().lower()
    if outcome not in ("success", "failure", "timeout"):
        raise result.fault("outcome", f"is {quoted(outcome)}, not success, failure or timeout")
    notices = notices_of(result)
    if outcome != "success" and not (notices or result.children("calls")):
        said = {"tag": "text", "value": f"The outcome is {outcome}, with no cause given."}
        notices = [Notice(-1, "timeout" if outcome == "timeout" else "error", "", said)]
    # An assert that has failed in a run that passed is a soft one.
    kinds = _KINDS | ({"assert": "probe.warning"} if outcome == "success" else {})
    failing, name = failures_in(result), f"probe:{fingerprint(probe)}"
    occurred_at = result.time("endedAt")
    urls = {
        at: call.child("request").text("url") for at, call in enumerate(result.children("calls"))
    }
    given = {key[4:]: value for key, value in payload.query.items() if key.startswith("var.")}
    run_vars = result.child("runVars").raw

    def event(kind: str, call: int, trigger: str, group: list[Notice], wording: Wording) -> Event:
        data = {"call": call, "trigger": trigger, "url": urls.get(call, ""), "result": result.raw}
        fields = {"kind": kind, "task": probe, "data": data, "occurred_at": occurred_at}
        [bare] = result.batch(config.kinds, now, **fields).events
        text = "\n".join(dict.fromkeys(wording.say(each, bare) for each in group))
        return replace(bare, message=message_of(text))

    def derive(state: State, at: datetime) -> Batch:
        before = entry.value if (entry := state.recall(name, list[str], at)) else []
        state.remember(name, StateEntry(failing, at + REMEMBERED) if failing else None)
        news = [each for each in notices if not (each.is_silent_on_repeat and each.about in before)]
        groups: dict[tuple[int, str], list[Notice]] = {}
        for notice in news:
            groups.setdefault((notice.call, notice.trigger), []).append(notice)
        recovered = [it for key in list(groups) if key[1] == "recovered" for it in groups.pop(key)]
        wording = Wording(config.templates, run_vars, given, at)
        wording.warnings += result.warnings
        if len(groups) > MOST_GROUPS:
            wording.warnings.append(f"only {MOST_GROUPS} of {len(groups)} groups are events")
            gravest = sorted(groups, key=lambda key: key[1] not in kinds)[:MOST_GROUPS]
            groups = {key: groups[key] for key in gravest}
        events = [
            event(kinds.get(trigger, "probe.warning"), call, trigger, group, wording)
            for (call, trigger), group in groups.items()
        ]
        if outcome == "success":
            events.append(
                event("probe.passed", -1, "recovered" if recovered else "", recovered, wording)
            )
        if silent := len(notices) - len(news):
            wording.warnings.append(f"silentOnRepeat kept quiet about {counted(silent, 'failure')}")
        if any(each.has_lost_its_text for each in news):
            wording.warnings.append(_NEEDS_THE_EXTENSION)
        return Batch(events, wording.warnings)

    return Batch(derive=derive, state_names=[name])
