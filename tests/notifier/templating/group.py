"""A lasting group of three alerts, for templates to be rendered with."""

import json
from datetime import UTC, datetime, timedelta

from notifier.engine.events import Status, make_event
from notifier.engine.kinds import BUILT_IN
from notifier.templating.dialect import Source, Templates
from notifier.transports.digest import digest
from notifier.transports.message import Group, Message

START = datetime(2026, 3, 8, 6, 4, 5, 120_000, tzinfo=UTC)
NOW = START + timedelta(hours=26, minutes=3, seconds=4)
NASTY = "<b>5 & \"6\"</b> 'x'+y\\\n\tжß😀 %41 a=b"


def alert(labels, notes=None, ends_at=None, url="", starts_at=START):
    event = make_event(
        BUILT_IN.get("monitor.alert"),
        NOW,
        key=json.dumps(labels),
        labels=labels,
        data={"annotations": notes or {}},
        url=url,
        status=Status.RESOLVED if ends_at else Status.FIRING,
        occurred_at=ends_at or starts_at,
    )
    return Message(id="1", event=event, about_kind=event.kind, link="", now=NOW, began_at=starts_at)


def lasting(members, language="go", left_out=0, **templates):
    named = Templates({name: Source(text, "go") for name, text in templates.items()})
    return Message(
        id="1",
        event=digest(members, "", is_summary=False).event,
        about_kind="monitor.alert",
        link="",
        now=NOW,
        receiver="db.team",
        base_url="https://tocsin.example",
        members=members,
        group=Group('{}/{team="db"}:{alertname="Full"}', {"alertname": "Full"}, left_out),
        dialect=named.dialect(language),
    )


COMMON = {"alertname": "Full", "Zone": "b", "team": "db"}
MEMBERS = [
    alert(
        COMMON | {"instance": "a:9100"},
        {"summary": "Disk is full", "text": NASTY, "link": "javascript:alert(1)"},
        url="https://prom.example/graph?g0.expr=up+%3D%3D+0&g0.tab=1",
    ),
    alert(COMMON | {"instance": "b:9100"}, {"summary": "Disk is full"}, START + timedelta(hours=5)),
    alert(COMMON | {"instance": "c:9100", "disk": "/var"}, {"summary": "Disk is full"}),
]


def go(source, escape=str, **templates):
    return lasting(MEMBERS, **templates).render(source, escape)
