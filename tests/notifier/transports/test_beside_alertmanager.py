"""One file and the same alerts go through Alertmanager and Tocsin, and what arrives is compared."""

import json
import shutil
import subprocess
from contextlib import ExitStack
from datetime import UTC, datetime
from types import SimpleNamespace

import pytest
import time_machine

from notifier.config.importing import File, import_files
from tests.fakes.discord import Discord
from tests.fakes.http import Receiver
from tests.fakes.pagerduty import PagerDuty
from tests.fakes.slack import Slack
from tests.fakes.smtp import Mailbox
from tests.fakes.telegram import Telegram
from tests.helpers import work_for
from tests.installation import eventually, free_port, plain_client

pytestmark = pytest.mark.skipif(
    not shutil.which("prometheus-alertmanager"), reason="runs the real Alertmanager"
)

# Both would otherwise give their own name and address.
TEMPLATES = """
{{ define "__alertmanager" }}Monitoring{{ end }}
{{ define "__alertmanagerURL" }}https://alerts.example/{{ end }}
{{ define "own.text" }}{{ range .Alerts }}*{{ .Annotations.summary }}* on `{{ .Labels.instance }}`
{{ end }}{{ end }}
"""
OWN = '{{ template "own.text" . }}'
INTEGRATIONS = 11
ALERTS = [
    {
        "labels": {"alertname": "DiskFull", "team": "db", "severity": "warning", "instance": host},
        "annotations": {"summary": f"Disk of {host} is 95% full"},
        "generatorURL": "https://prometheus.example/graph?g0.expr=node_disk",
    }
    for host in ("db-1:9100", "db-2:9100")
]


def ended():
    return [alert | {"endsAt": datetime.now(UTC).isoformat()} for alert in ALERTS]


def arrived(fakes):
    return sum(len(fake.accepted) for fake in vars(fakes).values())


def start_fakes(stack, tls):
    fakes = {"slack": Slack(), "pager": PagerDuty(), "telegram": Telegram(), "discord": Discord()}
    fakes |= {"hook": Receiver(), "mail": Mailbox(tls, "", "none")}
    for fake in fakes.values():
        stack.enter_context(fake).rate = None
    return SimpleNamespace(**fakes)


def file_for(fakes):
    """Each integration once as it comes, and once with templates of its own."""
    slack = {
        "channel": "#{{ .CommonLabels.team }}",
        "icon_emoji": ":fire:",
        "title": "{{ .Status | toUpper }} {{ .GroupLabels.alertname }}",
        "text": OWN,
        "fields": [{"title": "Team", "value": "{{ .CommonLabels.team }}", "short": True}],
        "actions": [
            {"type": "button", "text": "Graph", "url": "{{ (index .Alerts 0).GeneratorURL }}"}
        ],
    }
    mail = {
        "to": "{{ .CommonLabels.team }}@example.com, Lead <lead@example.com>",
        "headers": {"subject": "{{ .Status }}: {{ len .Alerts }}", "X-Team": "{{ .Receiver }}"},
        "html": "",
        "text": OWN,
    }
    pager = {"severity": "{{ .CommonLabels.severity }}", "class": "disk", "details": {"own": OWN}}
    usual_and_own = {
        "slack": ({}, slack),
        "email": ({"to": "ops@example.com"}, mail),
        "pagerduty": ({"routing_key": "k" * 32}, pager),
        "telegram": ({"bot_token": "1:a", "chat_id": 7}, {"message": f"<b>!</b> {OWN}"}),
        "discord": ({"webhook_url": fakes.discord.url}, {"title": "Look", "message": OWN}),
    }
    receiver = {"name": "db/ops"}
    for kind, (usual, own) in usual_and_own.items():
        entry = {"send_resolved": True, **usual}
        receiver[f"{kind}_configs"] = [entry, entry | own]
    login = {"basic_auth": {"username": "me", "password": "p@ss"}}
    receiver["webhook_configs"] = [{"url": fakes.hook.url, "http_config": login}]
    defaults = {
        **{"smtp_smarthost": f"127.0.0.1:{fakes.mail.port}", "smtp_from": "am@example.com"},
        **{"smtp_require_tls": False, "smtp_hello": "am.example.com"},
        **{"slack_api_url": fakes.slack.url, "telegram_api_url": fakes.telegram.url},
        "pagerduty_url": f"{fakes.pager.url}/v2/enqueue",
    }
    timers = {"group_wait": "1s", "group_interval": "1s"}
    route = {"receiver": "db/ops", "group_by": ["alertname"], **timers}
    config = {"global": defaults, "route": route, "receivers": [receiver], "templates": ["*.tmpl"]}
    return json.dumps(config)


def given(value):
    """Without what is empty, which no provider shows."""
    if isinstance(value, dict):
        return {name: given(each) for name, each in value.items() if each}
    return list(map(given, value)) if isinstance(value, list) else value


def as_read(fakes):
    """All but the link to Tocsin's page, and the layout of the default mail."""
    for body in (slack := fakes.slack.bodies):
        body["attachments"][0].pop("footer", None)
    for body in (pages := fakes.pager.bodies):
        body.pop("links", None)
        # PagerDuty reads nothing else of a resolve.
        if body["event_action"] == "resolve":
            body.update(payload=None, client=None, client_url=None)
    found = {
        "slack": slack,
        "pagerduty": pages,
        "telegram": [
            (str(it.json["chat_id"]), it.json["parse_mode"], it.json["text"])
            for it in fakes.telegram.accepted
        ],
        "discord": [body["embeds"][0] | {"url": None} for body in fakes.discord.bodies],
        "webhook": [request.headers["Authorization"] for request in fakes.hook.accepted],
        "mail": [
            (
                mail.to,
                [mail.message[name] for name in ("From", "To", "Subject", "X-Team")],
                "html" if mail.message.get_body(["html"]) else fakes.mail.text_of(mail).strip(),
            )
            for mail in fakes.mail.accepted
        ],
    }
    return {
        name: sorted(json.dumps(given(each), sort_keys=True) for each in messages)
        for name, messages in found.items()
    }


def through_alertmanager(folder, fakes):
    (folder / "am.yml").write_text(file_for(fakes))
    (folder / "own.tmpl").write_text(TEMPLATES)
    address = f"127.0.0.1:{free_port()}"
    flags = ["--config.file=am.yml", "--storage.path=data", "--cluster.listen-address="]
    command = ["prometheus-alertmanager", *flags, f"--web.listen-address={address}"]
    with (
        subprocess.Popen(command, cwd=folder, stderr=subprocess.PIPE, text=True) as process,
        plain_client() as client,
    ):
        try:
            assert any("Listening on" in line for line in process.stderr)
            client.post(f"http://{address}/api/v2/alerts", json=ALERTS)
            eventually(lambda: arrived(fakes) == INTEGRATIONS)
            client.post(f"http://{address}/api/v2/alerts", json=ended())
            eventually(lambda: arrived(fakes) == 2 * INTEGRATIONS)
        finally:
            process.terminate()
            print(process.stderr.read())


def through_tocsin(api, fakes):
    files = [File("am.yml", file_for(fakes).encode()), File("own.tmpl", TEMPLATES.encode())]
    import_files(files, "tests")
    with time_machine.travel(datetime.now(UTC), tick=False) as clock:
        api.post("/api/v2/alerts", json.dumps(ALERTS))
        work_for(clock, 2)
        api.post("/api/v2/alerts", json.dumps(ended()))
        work_for(clock, 2)


def test_every_destination_gets_what_it_got(api, tls, tmp_path):
    with ExitStack() as stack:
        theirs, ours = start_fakes(stack, tls), start_fakes(stack, tls)
        through_alertmanager(tmp_path, theirs)
        through_tocsin(api, ours)
    expected, found = as_read(theirs), as_read(ours)
    for name, messages in expected.items():
        assert found[name] == messages, name
    assert list(ours.pager.incidents.values()) == ["resolved"]
