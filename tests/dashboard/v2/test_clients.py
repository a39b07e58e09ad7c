"""The requests that Grafana's Alertmanager data source and karma make."""

import re
from base64 import b64encode

from django.test import Client
from ruamel.yaml import YAML

from dashboard.api.v2 import branches
from tests.conftest import Api
from tests.dashboard.v2.conftest import V2, equal, in_minutes
from tests.helpers import configure
from tests.toml import branch, slack_bot, webhook


def with_password(secret):
    client = Api("read")
    client.defaults["HTTP_AUTHORIZATION"] = f"Basic {b64encode(f'any:{secret}'.encode()).decode()}"
    return client


def test_the_status_has_the_routes_only_for_a_token_that_may_read(api):
    secrets = webhook("hook", "http://127.0.0.1:1/CANARY", 'headers = { X-Key = "CANARY" }')
    configure(
        secrets + slack_bot("chat", "http://127.0.0.1:1") + branch("all", "hook chat:#CANARY")
    )
    for client in (Client(), Api("send")):
        assert V2(client).get("status")["config"] == {"original": ""}
    assert with_password("wrong").get("/api/v2/status").json()["config"] == {"original": ""}
    text = V2(api).get("status")["config"]["original"]
    assert "CANARY" not in text
    assert "xoxb" not in text
    assert YAML(typ="safe").load(text)["route"]["receiver"] == "hook,chat"
    assert V2(api).get("receivers") == [{"name": name} for name in ("chat", "hook", "inapp")]


def test_the_tree_names_the_routes_that_it_leaves_out(v2, monkeypatch):
    monkeypatch.setattr(branches, "MOST_LEVELS", 3)
    routes = [
        branch("a", "inapp", 'a="1"'),
        branch("b", "inapp", 'b="1"', "a"),
        branch("deep", "inapp", "", "b"),
        branch("two", "inapp", 'c="1",d="1"', "a"),
        branch("not b", "inapp", "", more='unless = ["b"]'),
        branch("not two", "inapp", "", more='unless = ["two"]'),
    ]
    configure("".join(routes))
    text = v2.get("status")["config"]["original"]
    assert re.findall(r'say it: route "(.*)"', text) == ["not two", "deep"]
    top = YAML(typ="safe").load(text)["route"]["routes"]
    assert [(it["matchers"], it["continue"]) for it in top] == [
        (['a="1"'], True),
        (['b!="1"'], False),
    ]


def test_grafana(v2):
    v2.fire({"alertname": "Down", "team": "db"})
    grafana = V2(with_password(Api("respond").secret))
    # Its test of a data source takes an answer here, also after a redirect, for Mimir's.
    assert grafana.api.get("/alertmanager/api/v2/status").status_code == 404
    assert grafana.api.get("/api/v1/status/buildinfo").status_code == 404
    assert "route" in YAML(typ="safe").load(grafana.get("status")["config"]["original"])
    states = dict.fromkeys(("silenced", "active", "inhibited"), "true")
    [alert] = grafana.get("alerts", filter=['"team"="db"', 'alertname=~"D.*"'], **states)
    times = {"startsAt": in_minutes(0), "endsAt": in_minutes(120)}
    body = {"id": "", "matchers": equal(**alert["labels"]), "createdBy": "admin", "comment": ""}
    id = grafana.save(body | times)
    [silence] = grafana.get("silences", ruleMetadata="true", accesscontrol="true")
    assert silence == grafana.get(f"silence/{id}", ruleMetadata="true")
    assert grafana.get("alerts/groups")[0]["alerts"][0]["status"]["silencedBy"] == [id]
    assert grafana.api.delete(f"/api/v2/silence/{id}").status_code == 200


def test_karma(v2):
    v2.fire({"alertname": "Down", "instance": "a"})
    karma = V2(with_password(Api("respond").secret))
    # With no version there, it takes the server for a recent one.
    metrics = karma.api.get("/metrics")
    assert (metrics.status_code, "alertmanager_build_info" in metrics.text) == (200, False)
    assert karma.get("status")["cluster"] == {"status": "disabled", "peers": []}
    asking = {"Origin": "http://karma", "Access-Control-Request-Method": "POST"}
    preflight = Client().options("/api/v2/silences", headers=asking)
    assert (preflight.status_code, preflight["Access-Control-Allow-Origin"]) == (204, "*")
    assert "Authorization" in preflight["Access-Control-Allow-Headers"]
    assert "POST" in preflight["Access-Control-Allow-Methods"]
    id = karma.silence([{"name": "instance", "value": "(a|b)", "isRegex": True}])
    [group] = karma.get("alerts/groups", active="true", inhibited="true", silenced="true")
    assert group["receiver"] == {"name": "inapp"}
    assert group["alerts"][0]["status"]["silencedBy"] == [karma.get("silences")[0]["id"]] == [id]
    assert karma.api.delete(f"/api/v2/silence/{id}")["Access-Control-Allow-Origin"] == "*"


def test_probes_need_no_token(db):
    for path in ("/-/healthy", "/-/ready", "/-/ready/"):
        reply = Client().get(path)
        assert (reply.status_code, reply.text) == (200, "OK")
