"""The list and the form of inhibit rules, and the form's preview."""

import pytest

from notifier.config import store
from notifier.config.document import Section
from notifier.models import Revision
from tests.dashboard.pages import HTMX, resend
from tests.helpers import configure, send, text_of
from tests.toml import route, webhook

NEW = "/inhibits/new/"
RULE = {"source_task": "host", "target_task": "job-*", "equal": "instance"}
STORED = """
[[inhibit]]
name = "r"
source = { kind = ["monitor.alert"], where = ['alertname="HostDown"'], severity = "error" }
target = { labels = { team = "db*" } }
equal = ["instance", "cluster"]
"""


def bodies():
    return [item.body for item in store.current().document.section(Section.INHIBIT)]


@pytest.fixture
def problems(admin):
    for task, instance in (("host", "a"), ("job-1", "a"), ("job-2", "a"), ("job-3", "b")):
        send(task=task, labels={"instance": instance})
    send(task="switch")
    send(task="job-4")


def test_a_rule_is_added_listed_renamed_and_deleted(admin, problems):
    assert "No inhibit rules yet" in text_of(admin.get("/inhibits/"))
    resend(admin, NEW, RULE, name="hosts", target_labels="env!=dev")
    sentence = (
        "hosts While any problem of `host` is open → hold any problem of `job-*` "
        'with `env!="dev"` that has the same `instance` 2 held now'
    )
    assert sentence in text_of(admin.get("/inhibits/"))
    resend(admin, "/inhibits/edit/?name=hosts", name="machines")
    assert [body["name"] for body in bodies()] == ["machines"]
    resend(admin, "/inhibits/edit/?name=machines", action="delete")
    assert bodies() == []
    assert "inhibit `machines`" in text_of(admin.get("/settings/history/"))


def test_saving_an_untouched_form_changes_nothing(admin):
    configure(STORED)
    assert "HX-Redirect" in resend(admin, "/inhibits/edit/?name=r").headers
    assert Revision.objects.count() == 1


def test_a_fault_is_shown_on_its_own_side(admin):
    reply = resend(admin, NEW, source_kind="run.faild", target_labels="team=~a(b")
    assert {"source_kind", "target_labels"} <= reply.context["form"].said.keys()
    assert bodies() == []


def test_the_preview(admin, problems):
    cases = [
        ({}, "hold 2 , under 1 cause. error host failed holds 2 symptoms error job-1 failed error"),
        ({"equal": ""}, "it would hold 4 , under 1 cause."),
        ({"enabled": ""}, "under 1 cause, if it were switched on."),
        ({"equal": "instnace"}, "so it keeps nothing apart. Did you mean `instance`?"),
        ({"source_task": "switch"}, "`instance` is missing from 1 symptom and from a cause."),
        ({"source_task": "x"}, "none . No open problem fits the cause, and 4 would fit as a"),
        ({"target_task": "x"}, "No open problem fits the symptoms, and 1 would fit as a cause."),
        ({"source_task": "x", "target_task": "x"}, "No open problem fits either side."),
        ({"source_task": "job-*"}, "The same problems fit both sides"),
        ({"target_task": "job-3"}, "no two of them have the same `instance`."),
        ({"source_kind": "nonsense"}, "Once the form is complete and valid"),
    ]
    for changes, expected in cases:
        fields = RULE | {"enabled": "on", "action": "preview"} | changes
        assert expected in text_of(admin.post(NEW, fields, headers=HTMX))
    assert bodies() == []


def test_switching_a_rule_off_says_what_that_would_send(admin):
    configure(webhook("ops") + route("ops"))
    resend(admin, NEW, RULE, name="r")
    for task in ("host", "job-1"):
        send(task=task)
    url = "/inhibits/edit/?name=r"
    assert "Saving sends 1 message" in text_of(resend(admin, url, enabled="", action="impact"))
    assert "1 would be sent differently" in text_of(resend(admin, url, enabled="", action="replay"))


def test_the_preview_says_when_nothing_is_open(admin):
    assert "No problem is open" in text_of(resend(admin, NEW, RULE, action="preview"))
