"""Each snippet of the Senders page, as pasted, with the real program where there is one."""

import json
import shutil
import subprocess
import sys
from datetime import UTC, datetime, timedelta
from pathlib import Path

import httpx
import pytest

from dashboard.snippets import snippets
from tests.fakes.pagerduty import PagerDuty
from tests.installation import eventually, free_port
from tests.notifier.sources.test_endpoints import ENDPOINTS
from tests.toml import pagerduty, route

# Fires until the metric of the scraped page says otherwise.
RULES = {
    "groups": [
        {
            "name": "g",
            "rules": [
                {"alert": "QueueLong", "expr": "queue > 5", "labels": {"severity": "critical"}}
            ],
        }
    ]
}


def needs(program):
    return pytest.mark.skipif(not shutil.which(program), reason=f"runs the real {program}")


def snippet(server, title):
    return next(each.text for each in snippets(server.url, server.token) if each.title == title)


def paste(server, title):
    tocsin = f'tocsin() {{ {" ".join(server.command)} "$@"; }}; '
    env = server.env | {"PATH": f"{Path(sys.executable).parent}:{server.env['PATH']}"}
    subprocess.run(
        ["bash", "-c", tocsin + snippet(server, title)], env=env, cwd=server.folder, check=True
    )


def state_of(server, task):
    return [row["state"] for row in server.items("/notifications", task=task)]


def start_prometheus(server, scraped, resend_delay):
    scraped.always = (200, "queue 9\n", {"Content-Type": "text/plain; version=0.0.4"})
    (server.folder / "rules.yml").write_text(json.dumps(RULES))
    (server.folder / "prometheus.yml").write_text(
        "global: {scrape_interval: 250ms, evaluation_interval: 250ms}\nrule_files: [rules.yml]\n"
        "scrape_configs:\n- job_name: j\n"
        f"  static_configs: [{{targets: ['127.0.0.1:{scraped.port}']}}]\n"
        + snippet(server, "Prometheus")
    )
    flags = [
        "--config.file=prometheus.yml",
        "--storage.tsdb.path=tsdb",
        f"--rules.alert.resend-delay={resend_delay}",
        f"--web.listen-address=127.0.0.1:{free_port()}",
    ]
    return server.start(*flags, command=["prometheus"], says="ready to receive")


@needs("prometheus")
def test_an_acknowledged_alert_of_prometheus_outlasts_a_stop_longer_than_its_end(tocsin, receiver):
    good_for = timedelta(seconds=8)  # Prometheus gives four times its resend delay.
    with PagerDuty() as pager:
        serving = tocsin.serve()
        tocsin.configure(pagerduty("pager", pager.url) + route("pager", "*", 'task = "QueueLong"'))
        start_prometheus(tocsin, receiver, "2s")
        [row] = eventually(lambda: tocsin.items("/notifications"), 60)
        tocsin.api.post(f"/notifications/{row['id']}/ack")
        eventually(lambda: list(pager.incidents.values()) == ["acknowledged"])

        serving.terminate()
        serving.wait()
        stopped_at = datetime.now(UTC)
        eventually(lambda: datetime.now(UTC) > stopped_at + good_for, pause=0.25)
        tocsin.serve()
        # Once this has expired, the other would have too, had Prometheus not been given time.
        ends_at = datetime.now(UTC) + good_for
        marker = [{"labels": {"alertname": "Marker"}, "endsAt": ends_at.isoformat()}]
        tocsin.api.post(f"{tocsin.url}/api/v2/alerts", json=marker)
        eventually(lambda: state_of(tocsin, "Marker") == ["resolved"], pause=0.25)

    assert state_of(tocsin, "QueueLong") == ["acknowledged"]
    assert [body["event_action"] for body in pager.bodies] == ["trigger", "acknowledge"]


@needs("prometheus")
def test_prometheus_fires_and_clears(server, receiver):
    process = start_prometheus(server, receiver, "250ms")
    eventually(lambda: state_of(server, "QueueLong") == ["open"], 60)
    scrapes = len(receiver.requests)
    eventually(lambda: len(receiver.requests) > scrapes + 4)
    receiver.always = (200, "queue 1\n", {"Content-Type": "text/plain; version=0.0.4"})
    eventually(lambda: state_of(server, "QueueLong") == ["resolved"])
    process.terminate()
    resolved, fired = server.items("/events", task="QueueLong")
    assert (fired["severity"], fired["labels"]["job"], resolved["status"]) == (
        "critical",
        "j",
        "resolved",
    )


@needs("amtool")
def test_amtool(server):
    paste(server, "amtool")
    assert state_of(server, "DiskFull") == ["open"]


def start_alertmanager(server, more):
    (server.folder / "am.yml").write_text(snippet(server, "Alertmanager") + more)
    address = f"127.0.0.1:{free_port()}"
    flags = ["--config.file=am.yml", "--storage.path=am", "--cluster.listen-address="]
    process = server.start(
        *flags,
        f"--web.listen-address={address}",
        command=["prometheus-alertmanager"],
        says="Listening on",
    )
    return process, address


@needs("prometheus-alertmanager")
@pytest.mark.parametrize(("most", "stored"), [(0, 1001), (5, 5)])
def test_alertmanager_posts_a_group_of_1001(tocsin, most, stored):
    def count(state):
        page = tocsin.api.get("/notifications", params={"state": state, "limit": 1000}).json()
        more = (
            tocsin.items("/notifications", state=state, cursor=page["next"]) if page["next"] else []
        )
        return len(page["items"] + more)

    tocsin.serve("--no-worker")
    timing = "group_by: [alertname], group_wait: 1s, group_interval: 1s"
    _, address = start_alertmanager(
        tocsin, f"\n        max_alerts: {most}\nroute: {{receiver: tocsin, {timing}}}"
    )
    now = datetime.now(UTC).isoformat()
    alerts = [
        {"labels": {"alertname": "Down", "instance": f"h{n}"}, "startsAt": now} for n in range(1001)
    ]
    for more, state in (({}, "open"), ({"endsAt": now}, "resolved")):
        httpx.post(
            f"http://{address}/api/v2/alerts", json=[it | more for it in alerts], trust_env=False
        )
        eventually(lambda state=state: count(state) >= stored, 60, pause=0.3)
    eventually(lambda: count("open") == 0, pause=0.3)
    assert "unexpected status" not in tocsin.log
    assert most == 0 or 996 in [it["data"].get("truncatedAlerts") for it in tocsin.items("/events")]


@needs("prometheus-alertmanager")
def test_alertmanager_as_a_webhook_as_slack_and_as_pagerduty(server):
    more = f"""
    slack_configs: [{{api_url: "{snippet(server, "Slack-style")}", username: am}}]
    pagerduty_configs:
      - {{routing_key: any, url: "{snippet(server, "PagerDuty-style")}", source: pd}}
route: {{receiver: tocsin, group_wait: 0s, group_interval: 200ms}}
"""
    process, address = start_alertmanager(server, more)
    alert = {"labels": {"alertname": "Slow"}, "startsAt": "2026-01-01T00:00:00Z"}
    for more, expected in (({}, ["open"]), ({"endsAt": "2026-01-01T00:01:00Z"}, ["resolved"])):
        httpx.post(f"http://{address}/api/v2/alerts", json=[alert | more], trust_env=False)
        eventually(
            lambda expected=expected: state_of(server, "Slow") == state_of(server, "pd") == expected
        )
    process.terminate()
    assert "Slow" in server.items("/notifications", task="am")[0]["title"]
    assert "Notify for alerts failed" not in server.log


@pytest.mark.parametrize(
    ("title", "kind"),
    [
        ("curl", "run.failed"),
        ("cron", "run.succeeded"),
        ("Heartbeat", "heartbeat"),
        ("Lace", "probe.passed"),
    ],
)
def test_shell_snippets(server, receiver, title, kind):
    (server.folder / "probe.lace").write_text(f'get("{receiver.url}/").expect(status: 200)')
    paste(server, title)
    assert len(server.items("/events", kind=kind)) == 1


def test_the_ping_snippet(server):
    paste(server, "Ping")
    assert server.items("/events", task="nightly-sync")[0]["data"] == {"interval": "1d"}


def test_the_python_snippet(server):
    program = snippet(server, "Python and Django") + "\nlogging.getLogger('pasted').error('Oh')"
    subprocess.run([sys.executable, "-c", program], check=True)
    assert state_of(server, "pasted") == ["open"]


@pytest.mark.parametrize("title", ["Grafana", "RunWisp", "Pilot", "ArkNotify"])
def test_the_urls_of_the_others(server, title):
    url = snippet(server, title).split()[-1].strip('"')
    status, body, _ = ENDPOINTS[httpx.URL(url).path.removeprefix("/api/")]
    assert httpx.post(url, json=body, trust_env=False).status_code == status
