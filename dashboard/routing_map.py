"""The routing map: kinds, then routes and rules, then notifiers, in three columns."""

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any, NamedTuple

from dashboard.route_tree import Branch, Outline
from notifier.checks.uses import name_of
from notifier.config.compiled import Compiled
from notifier.config.document import Item, Section
from notifier.config.tables.rules import compile_rule
from notifier.engine import routing
from notifier.engine.destinations import BELL, Destination
from notifier.engine.matching import EVERY_KIND
from notifier.engine.words import listed

ROW, COLUMNS, NODE = 44, (0, 290, 720), (200, 290, 180)
INDENT = 16
# What fits in a node, for its name and for the smaller line under that.
NAME_CHARS, REMARK_CHARS = 37, 42


@dataclass
class Node:
    """A route, a rule, or the default notifiers."""

    item: Item | None
    name: str
    kinds: list[str]
    told: list[str]
    # Each step's delay, and whom it tells.
    steps: list[tuple[str, list[str]]] = field(default_factory=list)
    # For a rule, the kind of its alerts, which routes can take further.
    raises: str = ""
    # For a route, its place in the tree.
    depth: int = 0
    within: str = ""
    unless: Sequence[str] = ()
    discards: bool = False
    is_off: bool = False

    @property
    def x(self) -> int:
        return COLUMNS[1] + INDENT * self.depth

    @property
    def width(self) -> int:
        return NODE[1] - INDENT * self.depth

    @property
    def room(self) -> tuple[int, int]:
        return NAME_CHARS * self.width // NODE[1], REMARK_CHARS * self.width // NODE[1]

    @property
    def remark(self) -> str:
        if self.raises:
            return f"rule, raises {self.raises}"
        names = {BELL.notifier: "Bell"}
        steps = [
            f"{listed(names.get(it, it) for it in told)} after {after}"
            for after, told in self.steps
        ]
        parts = ["discards"] if self.discards else []
        parts += [f"unless {listed(self.unless, 'or')}"] if self.unless else []
        parts += [f"then {', '.join(steps)}"] if steps else []
        return ", ".join(parts)


class Drawn(NamedTuple):
    node: Node
    y: int
    lines: str
    later_lines: str
    # From the route that it is within.
    twig: str


def routing_map(items: Sequence[Item], outline: Outline, config: Compiled) -> dict[str, Any]:
    defaults = _names(config, config.settings["notify.default_notifiers"])
    branches = outline.branches(it for it in items if it.section is Section.ROUTE)
    on = {route.name for route in config.engine.tree.routes}
    nodes = [_route(it, config, defaults, is_off=it.item.name not in on) for it in branches]
    nodes += [_rule(it, config) for it in items if it.section is Section.RULE]
    nodes += [Node(None, "default notifiers", ["any failure"], defaults)] if defaults else []
    kinds = _in_order(it.kinds for it in nodes)
    told = _in_order([*it.told, *_stepped_to(it)] for it in nodes)
    height = ROW * max(len(nodes), len(kinds), len(told), 1)
    left, right = _spread(kinds, height), _spread(told, height)
    drawn, routes = list[Drawn](), dict[str, Drawn]()
    for node, y in zip(nodes, _middles(len(nodes), height), strict=True):
        lines = [_curve(0, left[each], y) for each in node.kinds]
        lines += [_curve(1, y, right[each]) for each in dict.fromkeys(node.told)]
        # Set a little lower, so that it shows where a step tells the same notifier again.
        later = [_curve(1, y + 8, right[each] + 8) for each in dict.fromkeys(_stepped_to(node))]
        parent = routes.get(node.within)
        twig = _twig(parent.y, node.x, y) if parent else ""
        drawn.append(Drawn(node, y, " ".join(lines), " ".join(later), twig))
        if node.item and node.item.section is Section.ROUTE:
            routes[node.name] = drawn[-1]
    return {"height": height, "kinds": left, "nodes": drawn, "notifiers": right}


def _names(config: Compiled, tokens: Iterable[str]) -> list[str]:
    return [name_of(config.engine, Destination.parse(token)) for token in tokens]


def _stepped_to(node: Node) -> list[str]:
    return [name for _, names in node.steps for name in names]


def _route(branch: Branch, config: Compiled, defaults: list[str], *, is_off: bool) -> Node:
    item, body = branch.item, branch.item.body
    told = _names(config, body.get("notify", ())) + (defaults if body.get("with_defaults") else [])
    steps = [(step["after"], _names(config, step["notify"])) for step in body.get("escalate", ())]
    # Events come to a route within another by way of that one.
    kinds = [] if "within" in body else body["match"]["kind"]
    return Node(
        item,
        item.name,
        kinds,
        told,
        steps,
        depth=branch.depth,
        within=body.get("within", ""),
        unless=body.get("unless", ()),
        discards=body.get("discard", False),
        is_off=is_off,
    )


def _rule(item: Item, config: Compiled) -> Node:
    rule = compile_rule(item, config.kinds, config.settings)
    named = routing.of_rule(config.engine, rule, rule.severity)
    told = _names(config, map(str, named + routing.of_defaults(config.engine, rule.severity)))
    read = list(rule.readers)
    if read == [EVERY_KIND]:
        read = [f"{rule.family}.*" if rule.family else "*"]
    elif len(prefixes := {kind.partition(".")[0] for kind in read}) == 1 < len(read):
        read = [f"{prefixes.pop()}.*"]
    elif len(read) > 2:
        read = [f"{rule.family}.*"]
    is_off = item.name not in config.engine.rules
    return Node(item, item.name, read, told, raises=f"alert.{rule.type.name}", is_off=is_off)


def _in_order(names: Iterable[list[str]]) -> list[str]:
    """Each near the middle of the nodes that it is joined to, so that fewer lines cross."""
    rows: dict[str, list[int]] = {}
    for at, joined in enumerate(names):
        for name in joined:
            rows.setdefault(name, []).append(at)
    return sorted(rows, key=lambda name: sum(rows[name]) / len(rows[name]))


def _middles(count: int, height: int) -> list[int]:
    return [round(height * (at + 0.5) / count) for at in range(count)]


def _spread(names: list[str], height: int) -> Mapping[str, int]:
    return dict(zip(names, _middles(len(names), height), strict=True))


def _twig(from_y: int, x: int, to_y: int) -> str:
    """Down from the lower edge of one node, and across to the left edge of another."""
    return f"M{x - INDENT // 2} {from_y + 18}V{to_y}H{x}"


def _curve(column: int, from_y: int, to_y: int) -> str:
    start, end = COLUMNS[column] + NODE[column], COLUMNS[column + 1]
    return f"M{start} {from_y}C{start + 60} {from_y} {end - 60} {to_y} {end} {to_y}"
