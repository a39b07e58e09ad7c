"""Groups, storms and templates: what changes the shape of a message."""

import pytest

from notifier.intake.accept import accept_own
from notifier.models import Delivery
from tests.fakes.pagerduty import PagerDuty
from tests.fakes.slack import Slack
from tests.fakes.smtp import Mailbox
from tests.helpers import configure, event, send, work, work_for
from tests.toml import mailbox, pagerduty, route, slack_bot, webhook

pytestmark = pytest.mark.django_db(transaction=True)
GROUP = 'group = { by = ["kind"], wait = "30s" }'


@pytest.fixture
def slack():
    with Slack() as fake:
        yield fake
        assert not fake.refused


def burst(count, **fields):
    return accept_own([event(**{"task": f"task-{number}", **fields}) for number in range(count)])


def all_sent():
    return set(Delivery.objects.values_list("state", flat=True)) == {"sent"}


def test_a_group_is_a_few_lines_for_people_every_event_for_a_webhook_and_none_for_a_pager(
    slack, receiver, clock
):
    with PagerDuty() as pager:
        notifiers = (
            slack_bot("chat", slack.url)
            + webhook("hook", receiver.url)
            + pagerduty("pager", pager.url)
        )
        configure(notifiers + route("chat hook pager", more=GROUP))
        ids = burst(40) + burst(2, task="task-0")
        receiver.script.append((503, "down"))
        work_for(clock, 29, 29)
        assert (len(slack.requests), len(receiver.requests), len(pager.incidents)) == (0, 0, 40)
        work_for(clock, 3)
    [text], [body] = map(slack.text_of, slack.accepted), receiver.bodies
    assert all(
        part in text for part in ("42 events: 42 run.failed", "task-0 failed (×3)", "30 more")
    )
    assert [each["id"] for each in body["events"]] == ids
    assert all_sent()


def test_a_webhooks_group_starts_anew_after_500(receiver, clock):
    configure(webhook("hook", receiver.url) + route("hook", more=GROUP))
    burst(501)
    work_for(clock, 30, 30)
    assert sorted(len(body["events"]) for body in receiver.bodies) == [1, 500]


def test_a_group_never_overtakes_a_resolve(receiver, clock):
    configure(webhook("hook", receiver.url, "send_resolved = true") + route("hook", more=GROUP))
    for kind in ("run.failed", "run.succeeded", "run.failed"):
        send(kind, task="a")
    work_for(clock, 30, 15)
    assert [body["status"] for body in receiver.bodies] == ["firing", "resolved", "firing"]


@pytest.mark.parametrize("fields", [{}, {"task": "the-same"}])
def test_in_a_storm_the_critical_one_goes_first_and_the_rest_are_summed_up(slack, clock, fields):
    configure(slack_bot("chat", slack.url) + route("chat"))
    burst(1000, **fields)
    send(task="database", severity="critical")
    work_for(clock, 1)
    first, second = map(slack.text_of, slack.accepted)
    assert "CRITICAL: database failed" in first
    assert "1,000 events" in second
    assert all_sent()


def test_a_mailbox_is_summed_up_only_once_it_is_a_minute_behind(tls, clock):
    with Mailbox(tls, "", "none") as mail:
        configure(mailbox("mail", mail.port) + route("mail"))
        for late in (60, 61):
            burst(12)
            clock.shift(late)
            work()
    assert len(mail.accepted) == 13
    assert "12 events" in mail.accepted[-1].message["Subject"]


def with_template(body):
    return f"[[template]]\nname = \"t\"\nbody = '''{body}'''\n"


def test_in_slack_a_templates_markup_works_and_a_values_does_not(slack):
    configure(
        with_template("<!here> *{{ task }}* ×{{ count }}")
        + slack_bot("chat", slack.url, 'template = "t"')
        + route("chat")
    )
    send(task="<!channel>")
    work()
    assert slack.bodies[0]["text"] == "<!here> *&lt;!channel&gt;* ×1"


@pytest.mark.parametrize(
    "body",
    [
        "{% for row in data.rows %}{{ message }}{% endfor %}",
        "{{ data.missing }}",
        '{"text": "x", "blocks": [{"type": "section", "text": {"type": "mrkdwn", "text": ""}}]}',
    ],
)
def test_a_template_that_fails_gives_the_standard_message_and_says_so(slack, body):
    slack.rate = None
    configure(with_template(body) + slack_bot("chat", slack.url, 'template = "t"') + route("chat"))
    send(task="a", message="x" * 60_000, data={"rows": [1] * 100})
    work()
    slack.refused.clear()
    [text] = map(slack.text_of, slack.accepted)
    assert "a failed" in text
    assert "the template failed" in text
    assert "the template failed" in Delivery.objects.get(state="sent").detail


def test_in_a_storm_each_delivery_keeps_its_backoff_and_its_own_budget(slack, clock):
    configure(slack_bot("chat", slack.url, 'retry_budget = "5m"') + route("chat"))
    slack.always = (503, "down")
    for _ in range(33):
        burst(3, task="a")
        work_for(clock, 10, 10)
    states = list(Delivery.objects.order_by("id").values_list("state", flat=True))
    assert len(slack.requests) < 16
    assert set(states[30:]) == {"pending"}


def test_a_summary_that_some_recipients_have_takes_nothing_new(tls, clock):
    with Mailbox(tls, "", "none") as mail:
        configure(mailbox("mail", mail.port).replace('"]', '", "b@example.com"]') + route("mail"))
        mail.recipients = {"b@example.com": "451 later"}
        burst(12)
        clock.shift(61)
        work()
        mail.recipients = {}
        send(task="new")
        clock.shift(2)
        work_for(clock, 1)
    assert [each.to for each in mail.accepted if "new failed" in mail.text_of(each)] == [
        ["ops@example.com", "b@example.com"]
    ]
    assert all_sent()


def test_a_summary_leaves_out_resolves_of_what_was_never_announced(slack, clock):
    configure(slack_bot("chat", slack.url, "send_resolved = true") + route("chat"))
    slack.script.append((400, "no"))
    burst(70)
    work()
    burst(70, kind="run.succeeded")
    work_for(clock, 2)
    assert not slack.accepted
