"""Small and random alertmanager.yml files, and what the importer and amtool make of them."""

import json
import re
import shutil
import subprocess
from copy import deepcopy
from datetime import UTC, datetime

import pytest

from notifier.config.compiled import Compiled
from notifier.config.document import Document, Section
from notifier.config.importing import File, plan, read_files
from notifier.engine.events import Event
from notifier.engine.severity import Severity
from notifier.validation.errors import Invalid

needs_amtool = pytest.mark.skipif(not shutil.which("amtool"), reason="runs the real amtool")

LABELS = {
    "team": ["db", "dba", "web", "a.b", "a,b", ""],
    "severity": ["critical", "warning", "True", ""],
    "env": ["prod", "prod-1", "dev", 'say "x"', "a\nb", ""],
}
PATTERNS = [
    *("db|web", "db.*", "d.*", "w.+", ".*", ".+", "", "(db|dba)", "^(prod|dev)$", "prod-[0-9]"),
    *(r"a\.b", "a.b", "(?i)true", "critical|", "[^d].*", "prod.*|dev", r"\w+", "d|db|dba"),
]


def hook(name):
    return {"name": name, "webhook_configs": [{"url": f"http://127.0.0.1:9/{name}"}]}


def file_of(*routes, root=(), receivers=(), **more):
    """Its receivers are `a`, `b`, `c` and the empty `null`. JSON is YAML."""
    route = {"receiver": "a", "routes": list(routes), **dict(root)}
    everyone = [*map(hook, "abc"), {"name": "null"}, *receivers]
    return json.dumps({"route": route, "receivers": everyone, **more})


def planned(text, *others, **options):
    files = [File("am.yml", text.encode()), *others]
    return plan(Compiled(Document()), read_files(files, **options))


def refusal(text, *others):
    with pytest.raises(Invalid) as raised:
        planned(text, *others)
    return str(raised.value)


def is_taken(text):
    try:
        planned(text)
    except Invalid:
        return False
    return True


def bodies(text, section=Section.ROUTE):
    return {item.name: item.body for item in planned(text).after.document.section(section)}


def remarks(result):
    return "\n".join(map(str, [*result.notes, *result.warnings]))


def routes_for(config, labels):
    fields = {"title": "", "key": "", "occurred_at": datetime.now(UTC), "labels": labels}
    event = Event(kind="monitor.alert", severity=Severity.WARNING, **fields)
    return config.tree.taking(config.kinds.get(event.kind), event)


def receivers_for(config, labels):
    return sorted(it.receiver or it.notify[0].notifier for it in routes_for(config, labels))


def amtool(*args):
    return subprocess.run(["amtool", *map(str, args)], capture_output=True, text=True, check=False)


def amtools_receivers(path, labels):
    pairs = (f"{name}={json.dumps(value)}" for name, value in labels.items())
    done = amtool("config", "routes", "test", f"--config.file={path}", *pairs)
    assert done.returncode == 0, done.stderr
    return sorted(done.stdout.strip().split(","))


def amtools_verdicts(folder, texts):
    """Whether it takes each. It stops at a file that crashes it, which counts as refused."""
    paths = [folder / f"{number}.yml" for number in range(len(texts))]
    for path, text in zip(paths, texts, strict=True):
        path.write_text(text)
    verdicts = []
    while len(verdicts) < len(paths):
        reports = amtool("check-config", *paths[len(verdicts) :]).stdout.split("Checking '")[1:]
        verdicts += [bool(re.match(r"[^']*'  SUCCESS", each)) for each in reports]
    return verdicts


def random_labels(random):
    labels = {name: random.choice(values) for name, values in LABELS.items()}
    return {"alertname": "A"} | {name: value for name, value in labels.items() if value}


def random_route(random, receivers, depth):
    route = {"continue": random.random() < 0.3}
    for _ in range(random.choice([0, 1, 1, 1, 1, 2, 2, 3])):
        name = random.choice(list(LABELS))
        value, pattern = random.choice(LABELS[name]), random.choice(PATTERNS)
        match random.choice(["match", "match_re", "=", "=", "!=", "=~", "!~"]):
            case "match":
                route.setdefault("match", {})[name] = value
            case "match_re":
                route.setdefault("match_re", {})[name] = pattern
            case operator:
                text = json.dumps(pattern if "~" in operator else value)
                route.setdefault("matchers", []).append(f"{name}{operator}{text}")
    if random.random() < 0.8:
        route["receiver"] = random.choice(receivers)
    count = random.choice([0, 0, 1, 2, 4]) if depth else 0
    return route | {"routes": [random_route(random, receivers, depth - 1) for _ in range(count)]}


def random_forest(random, count):
    """Each tree sees every alert and has receivers of its own, so one run tries them all."""
    trees, receivers = [], []
    for tree in range(count):
        names = [f"t{tree}-{letter}" for letter in "abcde"]
        routes = [random_route(random, names, 2) for _ in range(random.randint(1, 5))]
        trees.append({"receiver": names[0], "continue": True, "routes": routes})
        receivers += [*map(hook, names[:2]), *({"name": name} for name in names[2:])]
    return file_of(*trees, receivers=receivers)


ODD_VALUES = [
    *(None, True, "true", 0, 5, "", "x", "0s", "5", "1.5h", "5M", "30m1h", "1y", "-1m", "..."),
    *([], ["x"], [["x"]], ["...", "x"], ["x", "x"], [{}], {}, {"x": "y"}, {"x": None}),
    *("a=~(", 'a="b', "{}", "a", "24:00", "9:00", "sunday:monday", "monday:sunday", "mon", "13"),
    *("-1:5", "-3:-1", "31:-1", "32", "Mars/Olympus", "europe/lisbon", "Local", "b", "office"),
]
KEYS = ["receiver", "continue", "matchers", "match", "mute_time_intervals", "routes", "name"]


def _places(value, path=()):
    if isinstance(value, dict | list):
        for key, each in value.items() if isinstance(value, dict) else enumerate(value):
            yield (*path, key)
            yield from _places(each, (*path, key))


def mutated(random, config, under):
    """With one value below the given top-level keys replaced, removed, doubled or misplaced."""
    config = deepcopy(config)
    *parents, key = random.choice([path for path in _places(config) if path[0] in under])
    holder = config
    for parent in parents:
        holder = holder[parent]
    chance = random.random()
    if chance < 0.6:
        # Go reads an empty entry of a list as Sunday or month 0, and the importer refuses it.
        holder[key] = random.choice(ODD_VALUES[isinstance(holder, list) :])
    elif chance < 0.75:
        del holder[key]
    elif isinstance(holder, list):
        holder.append(holder[key])
    else:
        holder[random.choice([*KEYS, key.title(), f"{key}s"])] = holder[key]
    return json.dumps(config, indent=1)
