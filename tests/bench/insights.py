"""The checks and the Insights page, over a long history."""

from functools import partial

from tests.bench.beside import team_routes
from tests.bench.load import failures, post_events
from tests.bench.pages import fill, timed
from tests.bench.report import installation, show
from tests.toml import webhook

CHECKS = ("with no event read yet", "after an edit", "after an event of a new task", "otherwise")


def insights():
    """1,000 routes, 1,000,000 events, 100,000 problems and 50 destinations, all in one month
    (PostgreSQL is vacuumed and analyzed first, as autovacuum would)"""
    with installation() as tocsin:
        tocsin.serve("--no-worker")
        tocsin.add_admin()
        tocsin.configure(webhook("hook") + team_routes(1000))
        person, failing = tocsin.log_in(), failures(1000, 1000)
        post_events(tocsin, failing[:500] * 9)
        assert person.post("/inbox/act/", data={"all": "acknowledge"}).status_code < 400
        post_events(tocsin, failing[500:] * 9)
        post_events(tocsin, [each | {"kind": "run.succeeded"} for each in failing])
        fill(tocsin, "handled_history(100)")
        assert " of 100,000 problems" in person.get("/insights/?period=month&whole=1").text
        for period in ("week", "month"):
            path = f"/insights/?period={period}"
            wait = timed(partial(person.get, path))
            show(f"Insights over a {period}, p95 of 20", wait, "ms", at_most=500)
            wait = timed(partial(person.get, f"{path}&whole=1"), 5)
            show("  its figures for all of that, which follow; slowest of 5", wait, "ms")
        # The copies are dated back, and the checks read only the newest events of each kind.
        for kind in ("run.failed", "run.succeeded"):
            post_events(tocsin, [each | {"kind": kind} for each in failures(2000, start=1000)])
        waits = fill(tocsin, "time_checks()").stdout.partition("milliseconds:")[2].split()
        for name, wait in zip(CHECKS, waits, strict=True):
            show(f"checks {name}, median of 5", float(wait), "ms", at_most=100)
