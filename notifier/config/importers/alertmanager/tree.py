"""The routing tree as Alertmanager understands it, with all that a route inherits filled in."""

from collections.abc import Collection, Iterator
from dataclasses import dataclass, field
from datetime import timedelta
from typing import NamedTuple

from notifier.config.importers.alertmanager.blocks import Block, Conditions
from notifier.engine.routes import EVERY_LABEL
from notifier.engine.words import did_you_mean, quoted
from notifier.validation.errors import InputError, Path

_MOST_GUESSES = 20
_MATCHING = ("matchers", "match", "match_re")
_TIMING = ("mute_time_intervals", "active_time_intervals")
_KEYS = (
    *("receiver", "group_by", "group_wait", "group_interval", "repeat_interval"),
    *("continue", "routes", "labels", *_MATCHING, *_TIMING),
)


class Inherited(NamedTuple):
    receiver: str = ""
    group_by: tuple[str, ...] = ()
    group_wait: timedelta = timedelta(seconds=30)
    group_interval: timedelta = timedelta(minutes=5)
    repeat_interval: timedelta = timedelta(hours=4)


@dataclass(eq=False, slots=True)
class Branch:
    path: Path
    conditions: Conditions
    # Its part of a group's key: the matchers of each route from the root.
    key: str
    settings: Inherited
    continues: bool
    muted_during: list[str]
    active_during: list[str]
    children: list["Branch"] = field(default_factory=list)

    def walk(self) -> Iterator["Branch"]:
        yield self
        for child in self.children:
            yield from child.walk()


class Defined(NamedTuple):
    """What a route may name."""

    receivers: Collection[str]
    intervals: Collection[str]


def read_tree(top: Block, defined: Defined) -> Branch | None:
    if "route" not in top.values:
        reading, message = top.reading, "is required: add one, with the default `receiver`"
        reading.errors.append(InputError(("route",), message, reading.file, reading.lines.get(())))
        return None
    block = Block(top.reading, (*top.path, "route"), top.values["route"], _KEYS)
    root = _branch(block, None, defined)
    if isinstance(top.values["route"], dict) and not block.values.get("receiver"):
        block.refuse("receiver", message="is required: the root route names the default receiver")
    faults = {
        _MATCHING: root.conditions.matchers,
        _TIMING: root.muted_during or root.active_during,
        ("continue",): root.continues,
    }
    for keys in (keys for keys, is_given in faults.items() if is_given):
        key = next(key for key in keys if block.values.get(key))
        block.refuse(key, message=f"the root route takes every alert, so it cannot have `{key}`")
    return root


def _branch(block: Block, parent: Branch | None, defined: Defined) -> Branch:
    conditions = block.conditions()
    own_key = "{" + ",".join(map(str, conditions.in_key)) + "}"
    branch = Branch(
        path=block.path,
        conditions=conditions,
        key=f"{parent.key}/{own_key}" if parent else own_key,
        settings=_settings(block, parent.settings if parent else Inherited(), defined),
        continues=block.flag("continue"),
        muted_during=_intervals(block, "mute_time_intervals", defined),
        active_during=_intervals(block, "active_time_intervals", defined),
    )
    if list(block.pairs("labels")):
        message = "left out: a route has no labels here, so messages and templates get none"
        block.reading.warn((*block.path, "labels"), message)
    branch.children = [_branch(each, branch, defined) for each in block.each("routes", _KEYS)]
    return branch


def _settings(block: Block, above: Inherited, defined: Defined) -> Inherited:
    receiver = block.text("receiver")
    if receiver and receiver not in defined.receivers:
        hint = _hint(block, receiver, defined.receivers, "receivers")
        block.refuse("receiver", message=f"undefined receiver {quoted(receiver)}: {hint}")
    wait = block.duration("group_wait", may_be_zero=True)
    return Inherited(
        receiver=receiver or above.receiver,
        group_by=_group_by(block, above) if "group_by" in block.values else above.group_by,
        group_wait=above.group_wait if wait is None else wait,
        group_interval=block.duration("group_interval") or above.group_interval,
        repeat_interval=block.duration("repeat_interval") or above.repeat_interval,
    )


def _group_by(block: Block, above: Inherited) -> tuple[str, ...]:
    names = block.labels("group_by")
    distinct = tuple(dict.fromkeys(names))
    if EVERY_LABEL in distinct and len(distinct) > 1:
        block.refuse("group_by", message=f"`{EVERY_LABEL}` is every label, so it stands alone")
    elif EVERY_LABEL not in distinct and len(distinct) < len(names):
        block.refuse("group_by", message="names a label twice: keep one")
    elif above.group_by and not names:
        block.reading.note(
            (*block.path, "group_by"),
            "an empty list makes one group of all, as in Alertmanager since 0.31. "
            "Earlier versions took the parent's labels: for that, remove this line",
        )
    return distinct


def _intervals(block: Block, key: str, defined: Defined) -> list[str]:
    names = list(block.texts(key))
    for index, name in names:
        if name not in defined.intervals:
            hint = _hint(block, name, defined.intervals, "time_intervals")
            block.refuse(key, index, message=f"undefined time interval {quoted(name)}: {hint}")
    return [name for _, name in names]


def _hint(block: Block, name: str, known: Collection[str], section: str) -> str:
    """A guess compares it with every name, so only the first faults get one."""
    is_early = len(block.reading.errors) < _MOST_GUESSES
    return did_you_mean(name, known if is_early else (), f"add it under `{section}`")
