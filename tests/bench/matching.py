"""What a tree of regex routes, inhibit rules and lasting groups cost."""

import time
from statistics import median

from tests.bench.beside import team_routes
from tests.bench.listing import FIRING, RULES, rack_alert, rack_rule
from tests.bench.load import batches, failures, post_all, post_events
from tests.bench.report import installation, show
from tests.bench.sink import sink
from tests.toml import branch, route, webhook

ROUNDS, EVENTS = 3, 10_000


def _nested_routes():
    """Ten departments, each with nine teams, each with ten services: all by true regexes."""
    tables = []
    for top in range(10):
        tables.append(_branch(f"d{top}", f'department=~"dep-{top}(-.+)?"', "", range(top), "d"))
        for team in range(9):
            name, where = f"d{top}t{team}", f'team=~".*team-{top}-{team}"'
            tables.append(_branch(name, where, f"d{top}", range(team), f"d{top}t"))
            for service in range(10):
                where = f'service=~"(api|db)-{top}{team}{service}-[0-9]+"'
                tables.append(_branch(f"{name}s{service}", where, name, range(service), f"{name}s"))
    return "".join(tables)


def _branch(name, where, within, earlier, prefix):
    unless = ", ".join(f'"{prefix}{each}"' for each in earlier)
    return branch(name, "hook", where, within, f"unless = [{unless}]", "run.failed")


def _labelled(count):
    """Every event reaches a route at the bottom, and no two have the same service."""
    for number, event in enumerate(failures(count)):
        top, team, service = number % 10, number // 10 % 9, number // 90 % 10
        labels = {"department": f"dep-{top}-east", "team": f"the-team-{top}-{team}"}
        yield event | {"labels": labels | {"service": f"api-{top}{team}{service}-{number}"}}


def _event_rates(routes, receiver):
    """Events a second until the last was accepted, and until its message arrived."""
    events = list(_labelled(EVENTS + 1000))
    with installation() as tocsin:
        tocsin.serve()
        tocsin.configure(webhook("hook", f"{receiver.url}/hook") + routes)
        before, _ = receiver.count()
        post_events(tocsin, events[:1000])
        receiver.time_of(before + 1000)
        result = post_events(tocsin, events[1000:])
        arrived = receiver.time_of(before + len(events))
        return EVENTS / result.seconds, EVENTS / (arrived - result.started)


def _show_ratios(rounds, plain, loaded, measures):
    for place, measure in enumerate(measures):
        first, second = (median(each[side][place] for each in rounds) for side in (0, 1))
        show(f"{plain}: {measure}", first, "a second")
        show(f"  {loaded}, over that", second / first, at_least=0.7)


def trees():
    """10,000 events through 1,000 routes, each told to one webhook; medians of 3 rounds"""
    with sink() as receiver:
        sides = team_routes(1000), _nested_routes()
        rounds = [[_event_rates(routes, receiver) for routes in sides] for _ in range(ROUNDS)]
    _show_ratios(rounds, "glob routes", "nested regex routes", ["accepted", "delivered"])


def _post_alerts(tocsin, alerts):
    result = post_all(tocsin.port, "/api/v2/alerts", batches(alerts, 64), token=tocsin.token)
    assert not result.errors, tocsin.log
    return len(alerts) / result.seconds


def _alert_rates(rules):
    alerts = [rack_alert(number) for number in range(2 * FIRING)]
    with installation() as tocsin:
        tocsin.serve("--no-worker")
        tocsin.configure(webhook("hook") + route("hook", "monitor.alert") + rules)
        firing, further = alerts[:FIRING], alerts[FIRING:]
        return [_post_alerts(tocsin, each) for each in (firing, firing, further)]


def inhibition():
    """100 rules that hold a quarter of the alerts, 64 to a request; medians of 3 rounds"""
    sides = "", "".join(map(rack_rule, range(RULES)))
    rounds = [[_alert_rates(rules) for rules in sides] for _ in range(ROUNDS)]
    measures = ["the first 10,000 alerts", "their repeats", "10,000 more"]
    _show_ratios(rounds, "no rules", "with the rules", measures)


def lasting():
    """10,000 alerts in one lasting group, sent to a webhook as Alertmanager's body"""
    group = 'group = { wait = "20s", interval = "5m" }'
    with sink() as receiver, installation() as tocsin:
        tocsin.serve()
        hook = webhook("hook", f"{receiver.url}/hook", 'format = "alertmanager"')
        tocsin.configure(hook + branch("all", "hook", more=group))
        started = time.time()
        show("intake", _post_alerts(tocsin, list(map(rack_alert, range(FIRING)))), "alerts/s")
        show("from its flush to its message", receiver.time_of(1) - started - 20, "s")
