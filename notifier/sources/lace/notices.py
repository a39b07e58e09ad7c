"""The notifications of a result: those that it carries, or those that the extension would add."""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from typing import Any

from notifier.sources.third_party import Fields, as_text

MOST_NOTICES = 500
TIMEOUT_MESSAGE = "Request timed out"
_OWN_TRIGGERS = ("expect", "check", "assert", "timeout", "error")
_FACTS = ("scope", "op", "expected", "actual")
_ASSERT_FACTS = ("kind", "expression", "actualLhs", "actualRhs")


@dataclass(frozen=True, slots=True)
class Notice:
    call: int
    trigger: str
    # The scope, or the index of the condition.
    place: str
    # `text`, `template` or `structured`, as Lace writes them. None if an `op_map` has no branch.
    value: Any
    # What the default notification would hold.
    facts: Any = None
    # Names the assertion from one run to the next.
    about: str = ""
    is_silent_on_repeat: bool = False
    # Without the extension, the executor writes null for a call of one of its functions.
    has_lost_its_text: bool = False


def failures_in(result: Fields) -> list[str]:
    return [notice.about for notice in _derived(result) if notice.about]


def notices_of(result: Fields) -> list[Notice]:
    derived, carried = list(_derived(result)), []
    given = result.child("actions").children("notifications")
    if max(len(derived), len(given)) > MOST_NOTICES:
        result.warn("calls", f"only the first {MOST_NOTICES} failed assertions are worded")
        del derived[MOST_NOTICES:]
    for each in given[:MOST_NOTICES]:
        call, trigger = _whole(each, "callIndex"), each.text("trigger", required=True).lower()
        place = str(_whole(each, "conditionIndex")) if trigger == "assert" else each.text("scope")
        value = each.child("notification").raw
        # An assert's `expect` and `check` lists each count from 0, so a place can be there twice.
        same = [it for it in derived if (it.call, it.trigger, it.place) == (call, trigger, place)]
        if own := next((it for it in same if it.value == value), same[0] if same else None):
            derived.remove(own)
        carried.append(replace(own or Notice(call, trigger, place, None), value=value))
    has_own = any(each.trigger in _OWN_TRIGGERS for each in carried)
    notices = carried if has_own else [*(it for it in derived if it.value), *carried]
    if error := result.text("error"):
        notices.append(Notice(-1, "error", "", _structured({"error": error})))
    return notices


def _derived(result: Fields) -> Iterator[Notice]:
    for position, call in enumerate(result.children("calls")):
        index = _whole(call, "index", position)
        for assertion in call.children("assertions"):
            if assertion.text("outcome").lower() == "failed":
                yield _from_assertion(index, assertion)
        outcome = call.text("outcome").lower()
        if outcome == "timeout":
            timeout = call.child("config").child("timeout")
            custom = timeout.child("extensions").get("notification") or timeout.get("notification")
            value = _chosen(custom, []) if custom else {"tag": "text", "value": TIMEOUT_MESSAGE}
            yield Notice(index, "timeout", "", value, {"error": TIMEOUT_MESSAGE})
        elif outcome == "failure" and (error := call.text("error")):
            facts = {"error": error}
            yield Notice(index, "error", "", _structured(facts), facts, f"{index} error", True)


def _from_assertion(call: int, assertion: Fields) -> Notice:
    trigger, options = assertion.text("method").lower(), assertion.child("options")
    if trigger == "assert":
        facts = {name: assertion.get(name) for name in _ASSERT_FACTS}
        place, keys = assertion.text("index"), [_relation(facts["actualLhs"], facts["actualRhs"])]
    else:
        facts = {name: assertion.get(name) for name in _FACTS}
        place, actual = assertion.text("scope"), facts["actual"]
        literal = None if isinstance(actual, dict | list | None) else as_text(actual)
        keys = [literal, _relation(actual, facts["expected"])]
    custom = options.get("notification")
    return Notice(
        call,
        trigger,
        place,
        _chosen(custom, keys) if custom else _structured(facts),
        facts,
        f"{call} {trigger} {assertion.text('kind')} {place}"[:200],
        options.get("silentOnRepeat") is not False,
        "notification" in options.raw and custom is None,
    )


def with_its_choice_made(assertion: dict[str, Any]) -> dict[str, Any]:
    """For one whose values are about to be hidden, which an `op_map` chooses by."""
    options = assertion.get("options")
    if not (isinstance(options, dict) and options.get("notification")):
        return assertion
    chosen = _from_assertion(0, Fields(assertion)).value or {"tag": "op_map", "ops": {}}
    return assertion | {"options": options | {"notification": chosen}}


def chosen_late(notice: Notice) -> Any:
    """The extension resolves one level of `op_map`, and passes a nested one on."""
    facts = notice.facts or {}
    actual, expected = (
        facts.get("actual", facts.get("actualLhs")),
        facts.get("expected", facts.get("actualRhs")),
    )
    literal = as_text(actual) if isinstance(facts.get("actual"), str | int | float) else None
    return _chosen(notice.value, [literal, _relation(actual, expected)])


def _chosen(value: Any, keys: list[str | None]) -> Any:
    while isinstance(value, dict) and value.get("tag") not in ("text", "template", "structured"):
        ops = value.get("ops") if value.get("tag") == "op_map" else value
        if not isinstance(ops, dict):
            return None
        value = next((ops[key] for key in (*keys, "default") if key in ops), None)
    return value


def _relation(actual: Any, expected: Any) -> str | None:
    if isinstance(actual, bool) or isinstance(expected, bool):
        return None if type(actual) is not type(expected) else "eq" if actual == expected else "neq"
    try:
        return "lt" if actual < expected else "gt" if actual > expected else "eq"
    except TypeError:
        return None


def _structured(data: Any) -> dict[str, Any]:
    return {"tag": "structured", "data": data}


def _whole(fields: Fields, name: str, default: int = -1) -> int:
    try:
        return int(fields.text(name).removesuffix(".0")[:18] or default)
    except ValueError:
        raise fields.fault(name, "must be a whole number") from None
