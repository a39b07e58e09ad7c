"""The checks and the Insights page, over a long history."""

from tests.bench.beside import team_routes
from tests.bench.load import failures, post_events
from tests.bench.pages import fill, timed
from tests.bench.report import installation, show
from tests.toml import webhook

CHECKS = ("with no event read yet", "after an edit", "after an event of a new task", "otherwise")


def insights():
    """1,000 routes, 1,000,000 events, 100,000 problems and 50 destinations, all in one month"""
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
        waits = fill(tocsin, "time_checks()").stdout.partition("milliseconds:")[2].split()
        for name, wait in zip(CHECKS, waits, strict=True):
            show(f"checks {name}, median of 5", float(wait), "ms", at_most=100)
        assert "100,005 problems" in person.get("/insights/?period=month").text
        for period in ("week", "month"):
            wait = timed(lambda period=period: person.get("/insights/", params={"period": period}))
            show(f"Insights over a {period}, p95 of 20", wait, "ms", at_most=500)
