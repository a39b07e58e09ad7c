"""How to point each kind of sender at Tocsin, in text that works as pasted."""

import json
from shlex import quote
from typing import NamedTuple
from urllib.parse import urlsplit

from django.conf import settings
from django.http import HttpRequest

SAMPLE_EVENT = {"kind": "run.failed", "task": "nightly-dump", "message": "Exited with code 2."}
_HEARTBEAT = {
    "kind": "heartbeat",
    "task": "nightly-dump",
    "data": {"interval": "1d", "grace": "1h"},
}
_NEEDS_THE_CLIENT = (
    "The sending host needs only Tocsin's client, which has no dependencies: "
    "run `pip install ./client` in a checkout, or install the client's wheel."
)


class Snippet(NamedTuple):
    # The source that it uses.
    source: str
    title: str
    where: str
    text: str


def public_url(request: HttpRequest) -> str:
    """The address that this person reaches Tocsin by, which a sender can probably use too."""
    return settings.TOCSIN_BASE_URL or request.build_absolute_uri("/").rstrip("/")


def curl_line(base_url: str, secret: str, event: object = SAMPLE_EVENT) -> str:
    url, authorization = (
        quote(f"{base_url}/api/v1/events"),
        quote(f"Authorization: Bearer {secret}"),
    )
    return f"curl {url} \\\n  -H {authorization} \\\n  -d {quote(json.dumps(event))}"


def snippets(base_url: str, secret: str) -> list[Snippet]:
    def endpoint(name: str) -> str:
        return f"{base_url}/api/v1/intake/{name}?token={secret}"

    url, variables = urlsplit(base_url), f"TOCSIN_URL={quote(base_url)} TOCSIN_TOKEN={secret}"
    with_login = url._replace(netloc=f"tocsin:{secret}@{url.netloc}").geturl()
    return [
        Snippet("events", "curl", "One event.", curl_line(base_url, secret)),
        Snippet(
            "events",
            "cron",
            "Before any command: its start, its end and its last output become events. "
            f"{_NEEDS_THE_CLIENT}",
            f"{variables} tocsin exec --task nightly-dump --timeout 1h -- echo done",
        ),
        Snippet(
            "events",
            "Heartbeat",
            "At the end of a job. If the next is later than the grace allows, that alerts.",
            curl_line(base_url, secret, _HEARTBEAT),
        ),
        Snippet(
            "events",
            "Python and Django",
            f"Each error that is logged becomes an event. {_NEEDS_THE_CLIENT}",
            "import logging\nfrom tocsin.client import Client\n"
            "from tocsin.handler import Handler\n\n"
            f'logging.getLogger().addHandler(Handler(Client("{base_url}", "{secret}")))',
        ),
        Snippet(
            "ping",
            "Ping",
            "A heartbeat for whatever can only fetch an address.",
            f"curl {quote(f'{base_url}/api/v1/ping/nightly-sync?token={secret}&interval=1d')}",
        ),
        Snippet(
            "prometheus",
            "Prometheus",
            "In `prometheus.yml`, in place of an Alertmanager.",
            f"alerting:\n  alertmanagers:\n    - scheme: {url.scheme}\n"
            f"      path_prefix: {url.path or '/'}\n"
            f"      authorization:\n        credentials: {secret}\n"
            f'      static_configs:\n        - targets: ["{url.netloc}"]',
        ),
        Snippet(
            "prometheus",
            "amtool",
            "One alert, which expires in five minutes.",
            f"amtool alert add DiskFull severity=critical --alertmanager.url={quote(with_login)}",
        ),
        Snippet(
            "alertmanager",
            "Alertmanager",
            "In `alertmanager.yml`; then name `tocsin` in a route.",
            f"receivers:\n  - name: tocsin\n    webhook_configs:\n"
            f"      - url: {base_url}/api/v1/intake/alertmanager\n        http_config:\n"
            f"          authorization:\n            credentials: {secret}",
        ),
        Snippet("grafana", "Grafana", "The URL of a webhook contact point.", endpoint("grafana")),
        Snippet(
            "slack",
            "Slack-style",
            "Wherever a tool asks for a Slack webhook URL.",
            endpoint("slack"),
        ),
        Snippet(
            "pagerduty",
            "PagerDuty-style",
            "In place of the Events API v2 URL, with any routing key.",
            endpoint("pagerduty"),
        ),
        Snippet(
            "runwisp",
            "RunWisp",
            "In `runwisp.toml`; then name `tocsin` in a route.",
            f'[[notifier]]\nid = "tocsin"\ntype = "webhook"\nurl = "{endpoint("runwisp")}"',
        ),
        Snippet(
            "pilot",
            "Pilot",
            "Under `alerts.channels`.",
            "- name: tocsin\n  type: webhook\n  enabled: true\n"
            f"  severities: [critical, warning, info]\n  webhook:\n    url: {endpoint('pilot')}",
        ),
        Snippet(
            "ark",
            "ArkNotify",
            "Under a policy's `spec.channels`.",
            f"- type: webhook\n  webhook:\n    url: {endpoint('ark')}",
        ),
        Snippet(
            "lace",
            "Lace",
            "On each run of a probe.",
            "lacelang-executor run probe.lace --enable-extension laceNotifications |\n"
            f"  curl --data-binary @- {quote(endpoint('lace') + '&probe=shop')}",
        ),
    ]
