"""`config.original`: the routing of Prometheus's alerts, as an Alertmanager's file would say it.

A receiver is only a name here, so no setting of a notifier can get out.
"""

import json
from collections.abc import Iterable, Iterator, Sequence
from datetime import timedelta
from functools import lru_cache

from dashboard.api.v2.branches import ALERT, LABEL_NAME, Branch, Branches, at_least, of_match
from dashboard.api.v2.receivers import INBOX, Receivers, grouping_of
from notifier.config.compiled import Compiled
from notifier.engine.routes import EVERY_LABEL, Route
from notifier.engine.severity import Severity
from tocsin.durations import format_duration

_HEADING = [
    "# Written by Tocsin for amtool and Grafana to read. It is not a file to run or to import:",
    "# it has no receiver's settings and no schedules, and only what bears on Prometheus's alerts.",
]
_MILLISECOND = timedelta(milliseconds=1)


@lru_cache(maxsize=1)
def original(config: Compiled) -> str:
    return _File(config).text()


class _File:
    def __init__(self, config: Compiled) -> None:
        self._config, self._receivers = config.engine, Receivers(config)
        self._branches = Branches(config.engine)
        self._names = dict.fromkeys(self._receivers.names())
        self._rules_left_out: list[str] = []

    def text(self) -> str:
        timeout = _duration(self._config.resolve_timeout)
        lines = ["global:", f"  resolve_timeout: {timeout}", "route:", *self._root()]
        lines += _section("inhibit_rules", list(self._inhibit_rules()))
        lines += _section("receivers", [f"- name: {_scalar(name)}" for name in self._names])
        left_out = [f"route {_scalar(name)}" for name in self._branches.left_out]
        left_out += [f"inhibit rule {_scalar(name)}" for name in self._rules_left_out]
        notes = [f"# Left out, since Alertmanager has no way to say it: {it}" for it in left_out]
        return "\n".join([*_HEADING, *notes, *lines, ""])

    def _root(self) -> Iterator[str]:
        top = self._branches.within("", 0)
        defaults = self._receivers.of_destinations(self._config.default_notifiers)
        if len(top) == 1 and not top[0].matchers and not defaults:
            yield from self._node(top[0].route, "  ")
            return
        yield f"  receiver: {INBOX}"
        children = list(self._children(top, "  "))
        if defaults:
            matchers = _list(map(str, at_least(Severity.ERROR)))
            lines = [f"- receiver: {self._receiver(defaults)}", f"  matchers: {matchers}"]
            children[:0] = (f"  {line}" for line in (*lines, "  continue: true"))
        yield from _section("  routes", children)

    def _node(self, route: Route, indent: str) -> list[str]:
        group = grouping_of(self._config, route)
        fields = {
            "receiver": self._receiver(self._receivers.of_route(route)),
            "group_by": _list(_group_by(group.by)),
            "group_wait": _duration(group.wait),
            "group_interval": group.interval and _duration(max(group.interval, _MILLISECOND)),
            "repeat_interval": route.remind and _duration(route.remind),
        }
        lines = [f"{indent}{name}: {value}" for name, value in fields.items() if value]
        children = self._children(self._branches.within(route.name, len(indent) // 2), indent)
        return lines + _section(f"{indent}routes", list(children))

    def _children(self, branches: list[Branch], indent: str) -> Iterator[str]:
        for route, matchers, continues in branches:
            yield f"{indent}- matchers: {_list(map(str, matchers))}"
            yield f"{indent}  continue: {json.dumps(continues)}"
            yield from self._node(route, f"{indent}  ")

    def _receiver(self, names: list[str]) -> str:
        """A route has one there, so several make up a receiver of their own."""
        self._names[name := ",".join(names)] = None
        return _scalar(name)

    def _inhibit_rules(self) -> Iterator[str]:
        kind = self._config.kinds.get(ALERT)
        for name, rule in self._config.inhibits.items():
            if not (rule.source.selects(kind) and rule.target.selects(kind)):
                continue
            source, target = of_match(rule.source), of_match(rule.target)
            if source is None or target is None or not all(map(LABEL_NAME.fullmatch, rule.equal)):
                self._rules_left_out.append(name)
                continue
            yield f"- source_matchers: {_list(map(str, source))}"
            yield f"  target_matchers: {_list(map(str, target))}"
            yield f"  equal: {_list(rule.equal)}"


def _group_by(names: Sequence[str]) -> Iterable[str]:
    if EVERY_LABEL in names:
        return [EVERY_LABEL]
    # An alert's task is its name, and all have one kind.
    labels = ("alertname" if it == "task" else it for it in names if it != "kind")
    return dict.fromkeys(
        filter(LABEL_NAME.fullmatch, (it.removeprefix("labels.") for it in labels))
    )


def _section(name: str, lines: list[str]) -> list[str]:
    return [f"{name}:", *lines] if lines else []


def _duration(duration: timedelta) -> str:
    whole = duration // _MILLISECOND * _MILLISECOND
    return format_duration(whole) if whole else "0s"


def _list(items: Iterable[str]) -> str:
    return f"[{', '.join(map(_scalar, items))}]"


def _scalar(text: str) -> str:
    """JSON's string is YAML's too, but for a few characters that only YAML must escape."""
    quoted = json.dumps(text, ensure_ascii=False)
    return "".join(char if char.isprintable() else f"\\U{ord(char):08x}" for char in quoted)
