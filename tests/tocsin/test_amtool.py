"""The real amtool, against a real server under a sub-path."""

import json
import shutil
import subprocess
from datetime import datetime, timedelta
from itertools import product

import pytest

from tests.installation import Installation, free_port
from tests.toml import branch, webhook

pytestmark = pytest.mark.skipif(not shutil.which("amtool"), reason="runs the real amtool")

CONFIGURATION = "".join(
    [
        *map(webhook, ("all", "audit", "db", "pager")),
        webhook("web", more='receiver = "web: \\"front\\" é"'),
        branch("root", "all", more='group = { by = ["task", "labels.kind"], wait = "1m30s" }'),
        branch("a-web", "web", 'team=~"web|db"', "root", 'unless = ["z-db", "tests"]'),
        branch("z-db", "db", 'team="db"', "root", 'unless = ["tests"]\nremind = "1d4h"'),
        branch("tests", "", 'env="test"', "root", 'receiver = "null"'),
        branch("audit", "audit", 'team!=""', "root"),
        branch("odd", "audit", '"no such"="label"', "root"),
        branch("runs", "pager", kind="run.failed"),
        """[[route]]
        name = "urgent"
        within = "z-db"
        unless = ["quiet"]
        match = { kind = ["*"], task = ["Disk*"], severity = "error" }
        notify = ["pager", "db"]
        """,
        branch("quiet", "audit", 'env="dev"', "a-web"),
        """[[inhibit]]
        name = "down"
        source = { task = ["Down"] }
        target = { labels = { instance = "*" } }
        equal = ["instance"]
        """,
    ]
)


class Amtool:
    def __init__(self, tocsin):
        self.tocsin = tocsin
        self.url = f"http://anyone:{tocsin.token}@127.0.0.1:{tocsin.port}/alerts"

    def run(self, *arguments, url=None):
        command = ["amtool", f"--alertmanager.url={url or self.url}", *map(str, arguments)]
        env = {"HOME": str(self.tocsin.folder), "PATH": self.tocsin.env["PATH"]}
        return subprocess.run(command, env=env, capture_output=True, text=True)

    def __call__(self, *arguments, **options):
        done = self.run(*arguments, **options)
        assert done.returncode == 0, done.stderr
        return done.stdout.strip()

    def query(self, noun, *arguments):
        return json.loads(self(noun, "query", "-o", "json", *arguments))


@pytest.fixture(scope="module")
def amtool(tmp_path_factory, prepared):
    folder, base_url = tmp_path_factory.mktemp("amtool"), f"http://127.0.0.1:{free_port()}/alerts"
    with Installation(folder, like=prepared, TOCSIN_BASE_URL=base_url) as tocsin:
        tocsin.serve("--no-worker")
        tocsin.configure(CONFIGURATION)
        yield Amtool(tocsin)
        assert "Traceback" not in tocsin.log, tocsin.log


def test_alerts(amtool):
    amtool("alert", "add", "Down", "instance=a", "--annotation=summary=No answer")
    amtool("alert", "add", "Slow", "instance=a", "team=db", "--generator-url=http://p/g")
    assert "No answer" in amtool("alert", "query", "Down")
    assert amtool.query("alert", "Slow") == []
    [slow] = amtool.query("alert", "--inhibited", "instance=a", "--receiver=db")
    assert (slow["labels"]["alertname"], slow["generatorURL"]) == ("Slow", "http://p/g")


def test_a_silence_from_its_start_to_its_end(amtool):
    amtool.tocsin.send(task="dump")
    id = amtool("silence", "add", "dump", "kind=~run.*", "-a", "on call", "-c", "restoring")
    [alert] = amtool.query("alert", "--silenced", "dump")
    assert alert["status"]["silencedBy"] == [id]
    assert id in amtool("silence", "update", id, "-d", "3h", "-c", "slow")
    [silence] = amtool.query("silence", "dump")
    start, end = (datetime.fromisoformat(silence[name]) for name in ("startsAt", "endsAt"))
    assert (silence["id"], silence["createdBy"], silence["comment"]) == (id, "on call", "slow")
    assert end - start == timedelta(hours=3)
    amtool("silence", "expire", id)
    assert amtool("silence", "query", "--expired", "-q", "dump") == id
    assert len(amtool.query("alert", "dump")) == 1
    refused = amtool.run("silence", "add", 'team=~".*"', "-c", "everything")
    assert "must not match the empty value" in refused.stderr


def test_importing_another_servers_silences_and_updating_a_native_one(amtool):
    match = {"task": ["nightly-*"], "severity": "error", "labels": {"team": "ops"}}
    made = amtool.tocsin.api.post("/silences", json={"match": match, "duration": "1h"}).json()
    [own] = amtool.query("silence", "team=ops")
    assert own["id"] in amtool("silence", "update", own["id"], "-d", "2h")
    foreign = own | {"id": "5b1f6c1e-0d1a-4c7e-9f3b-2a8d4e6f7a90", "comment": "moved"}
    (path := amtool.tocsin.folder / "silences.json").write_text(json.dumps([foreign]))
    new = amtool("silence", "import", path)
    comments = {each["id"]: each["comment"] for each in amtool.query("silence", "team=ops")}
    assert comments == {own["id"]: "", new: "moved"}
    assert {it["id"]: it["match"] for it in amtool.tocsin.items("/silences")}[made["id"]] == match


def test_a_token_in_a_file(amtool):
    path = amtool.tocsin.folder / "http.yml"
    path.write_text(f"authorization:\n  credentials: {amtool.tocsin.token}\n")
    url = f"{amtool.tocsin.url}/alerts"
    assert "z-db" not in (shown := amtool(f"--http.config.file={path}", "config", "show", url=url))
    assert 'has no way to say it: route "odd"' in shown
    assert "401" in amtool.run("alert", "query", url=url).stderr


def test_config_routes_gives_the_receivers_that_are_told(amtool):
    assert 'receiver: web: "front" é' in amtool("config", "routes")
    values = {
        "alertname": ["DiskFull"],
        "team": ["db", "web", ""],
        "env": ["test", "dev", ""],
        "severity": ["PAGE", "odd"],
    }
    cases = [dict(zip(values, each, strict=True)) for each in product(*values.values())]
    amtool.tocsin.api.post(
        f"{amtool.tocsin.url}/api/v2/alerts", json=[{"labels": it} for it in cases]
    )
    alerts = amtool.query("alert", "DiskFull")
    assert len(alerts) == len(cases)
    for alert in alerts:
        pairs = (f"{name}={value}" for name, value in alert["labels"].items())
        walked = amtool("config", "routes", "test", *pairs).split(",")
        assert sorted(walked) == sorted(it["name"] for it in alert["receivers"]), alert["labels"]
