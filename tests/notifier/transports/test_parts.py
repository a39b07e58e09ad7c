"""Templates for the parts of a message."""

from dataclasses import replace

import pytest

from notifier.transports.digest import digest
from notifier.validation.errors import Invalid
from tests.fakes.smtp import Mailbox
from tests.helpers import configure, send, work
from tests.notifier.transports.conftest import LINK, message
from tests.notifier.transports.test_every_transport import HOSTILE
from tests.toml import mailbox, route

TEXT = "so {{ message }}"
FAILING = "{{ 1 | divided_by: data.zero }}"
WAYS = {
    "slack": ("slack", {"title": "{{ title }}", "link_names": True}),
    "email": ("email", {"subject_template": "{{ title }}", "html": "<p>{{ message }}</p>"}),
    "discord": ("discord", {"title": "{{ title }}", "content": "{{ message }}"}),
    "teams": ("teams", {"title": "{{ title }}", "summary": "{{ message }}"}),
    "pushover": ("pushover", {"title": "{{ title }}", "html": True}),
    "telegram": ("telegram", {}),
    **{mode: ("telegram", {"parse_mode": mode}) for mode in ("HTML", "Markdown", "MarkdownV2")},
}


@pytest.mark.parametrize("name", WAYS)
def test_values_stay_text_and_within_the_limits_and_a_fault_costs_nothing(connect, name):
    way, parts = WAYS[name]
    channel = connect(way, text=f"{TEXT}{{% if data.zero == 0 %}}{FAILING}{{% endif %}}", **parts)
    results = channel.send_all([message(title=text, message=text) for text in HOSTILE])
    for text, request, result in zip(HOSTILE, channel.fake.accepted, results, strict=True):
        assert f"so {text}" in channel.fake.text_of(request).replace("\u200b", "")
        assert "failed" not in result.detail
    assert LINK in channel.text + str(getattr(channel.last, "body", "")) or way == "email"

    long = [f"a{filler * 30_000}z" for filler in ("x", "&.", "😀", "_\n")]
    assert all(it.ok for it in channel.send_all([message(title=it, message=it) for it in long]))
    assert "so a_" in channel.text
    assert not channel.fake.refused
    assert not getattr(channel.fake, "pings", None)

    assert "the template failed" in channel.send(message="Exit code 2", data={"zero": 0}).detail
    assert "Exit code 2" in channel.text
    assert "so Exit" not in channel.text


def test_a_slack_attachment(connect):
    slack = connect(
        "slack",
        username="{{ task }}",
        title="{{ title }}",
        title_link="https://wiki.example/?q={{ title }}",
        text="<!here> *{{ message }}*",
        color="#123456",
        fields=[{"title": "Team", "value": "{{ labels.team }}", "short": True}],
        actions=[{"text": "Source", "url": "{{ url }}"}, {"text": "Runbook", "url": "{{ run }}"}],
    )
    slack.send(title="a & b", message="x < 1", labels={"team": "db"}, url="https://ci.example/1")
    assert slack.last.json == {
        "username": "dump",
        "attachments": [
            {
                "title": "a &amp; b",
                "fallback": "a &amp; b",
                "title_link": "https://wiki.example/?q=a%20&%20b",
                "text": "<!here> *x &lt; 1*",
                "color": "#123456",
                "fields": [{"title": "Team", "value": "db", "short": True}],
                "actions": [{"type": "button", "text": "Source", "url": "https://ci.example/1"}],
                "footer": f"<{LINK}|Open in Tocsin>",
                "mrkdwn_in": ["fallback", "pretext", "text"],
            }
        ],
    }


def test_a_channel_from_a_template_is_checked_and_outlasts_another_parts_fault(connect):
    slack = connect("slack bot", channel_template="{{ labels.to }}", title=FAILING)
    for given, target, wanted in [
        ("#db", "", "#db"),
        ("#db", "#named", "#named"),
        ("https://elsewhere.example/", "", "#ops"),
        ("", "", "#ops"),
    ]:
        assert slack.send(target, labels={"to": given}, data={"zero": 0}).ok
        assert slack.last.json["channel"] == wanted
    assert slack.notifier.masked.has_target_template


def test_a_summary_is_the_standard_message_and_goes_where_the_template_says(connect):
    slack = connect("slack", channel_template="#{{ task }}", text="own words")
    slack.send_all([digest([message(key="a"), message(key="b")], LINK, is_summary=True)])
    assert slack.last.json["channel"] == "#dump"
    assert "own words" not in slack.text


def test_a_mails_recipients_and_headers_take_nothing_but_their_own_values(connect):
    mail = connect(
        "email",
        to_template="{{ data.to }}",
        from_template="{{ data.to }}",
        subject_template="{{ data.note }}",
        headers={"X-Note": "{{ data.note }}", "Reply-To": "{{ data.note }}"},
        text="{{ title }}",
    )
    note = "one\r\nX-Added: 1\r\n\r\n=?utf-8?q?=0D=0AX-Added:_2?="
    assert mail.send(
        title="Down", data={"to": "Db <db@example.com>, b@example.com", "note": note}
    ).ok
    sent = mail.last.message
    assert mail.last.to == ["db@example.com", "b@example.com"]
    assert (sent["From"], sent["X-Added"], sent["Reply-To"]) == ("Db <db@example.com>", None, None)
    assert sent["Subject"].startswith("one X-Added: 1 ")
    assert sent["X-Note"].startswith("one X-Added: 1 ")
    assert (sent.get_content_type(), mail.text) == ("text/plain", "Down\n")

    bad = ["", "nobody", "a@b>\r\nRCPT TO:<", "(" * 5000, "a@" + "b" * 300]
    assert all(it.ok for it in mail.send_all([message(data={"to": to}) for to in bad]))
    assert [each.to for each in mail.fake.accepted[1:]] == [["ops@example.com"]] * len(bad)


def test_a_mail_with_no_address_at_all_fails_and_says_what_to_add(connect):
    mail = connect(
        "email", to=[], to_template="{{ labels.owner }}", html="<body>{{ title }}</body>"
    )
    result = mail.send()
    assert result.permanent
    assert "give a `to`" in result.detail
    mail.send(title="<i>", labels={"owner": "db@example.com"})
    page = mail.last.message.get_body(["html"]).get_content().strip()
    assert page == f'<body>&lt;i&gt;<p><a href="{LINK}">Open in Tocsin</a></p></body>'


@pytest.mark.parametrize(
    ("way", "settings", "cause"),
    [
        ("email", {"headers": {"Content-Type": "text/html"}}, "set by Tocsin itself"),
        ("email", {"headers": {"A: b": "c"}}, "a header's name"),
        ("email", {"to": []}, "to: is required"),
        ("slack", {"fields": [{"title": "a", "value": "{{ tusk }}"}]}, r"fields\[0\].value: unkn"),
    ],
)
def test_bad_parts_are_refused(connect, way, settings, cause):
    with pytest.raises(Invalid, match=cause):
        connect(way, **settings)


def test_discord_pings_whom_the_template_names_and_keeps_code_and_links_whole(connect):
    chat = connect("discord", content="<@&7> {{ title }}", text="`{{ task }}` {{ task }} {{ url }}")
    chat.send(title="<@8>", task="a_b", url="https://a.example/a_b")
    assert chat.fake.pings == ["<@&7>"]
    assert chat.last.json["embeds"][0]["description"] == r"`a_b` a\_b https://a.example/a_b"


def test_telegrams_older_markdown_shows_a_value_as_written_inside_an_entity_too(connect):
    text = "*{{ task }}* _{{ task }}_ [{{ task }}]({{ url }})"
    chat = connect("telegram", text=text, parse_mode="markdown", thread_id=7)
    chat.send(task="a_b*c", url="https://a.example/a_b")
    assert chat.text == "a_b*c a_b*c a_b*c"
    assert chat.last.json["text"].endswith("(https://a.example/a_b)")
    assert chat.last.json["message_thread_id"] == 7


def test_markup_that_telegram_refuses_goes_as_plain_text_and_is_never_edited(connect):
    chat, progress = connect("telegram", text="<b>{{ title }}<br>", parse_mode="HTML"), {}
    assert chat.send(title="a < b", link="http://tocsin:8000/", progress=progress).ok
    assert (chat.text, progress) == ("a < b", {})


def test_a_part_that_the_provider_refuses_costs_nothing(connect):
    chat = connect("discord", username="Discord bot")
    assert "the provider refused" in chat.send().detail
    assert "username" not in chat.last.json


def test_the_built_in_link_leads_to_the_messages_own_page(connect):
    push = connect("pushover", language="go", url='{{ template "pushover.default.url" . }}')
    push.send_all([replace(message(), base_url="https://tocsin.example")])
    assert push.last.json["url"] == LINK


def test_a_storm_is_not_folded_across_the_recipients_of_a_template(transactional_db, tls, clock):
    with Mailbox(tls, "", "none") as mail:
        chosen = 'to_template = "{{ task }}@example.com"\n'
        configure(mailbox("mail", mail.port) + chosen + route("mail"))
        for number in range(11):
            send(task=f"team{number}")
        clock.shift(61)
        work()
    assert len({each.to[0] for each in mail.accepted}) == 11


def test_a_value_cannot_bring_its_own_stand_in_for_a_sign(connect):
    channel = connect("discord", language="go", content="{{ .CommonLabels.note }}")
    channel.send(labels={"note": "\U000f0040everyone"})
    assert channel.last.json["content"] == "\ufffdeveryone"


def test_a_name_in_a_value_is_not_linked(connect):
    channel = connect("slack", language="go", text="@ops {{ .CommonLabels.note }}", link_names=True)
    channel.send(labels={"note": "@team a@example.com"})
    assert channel.last.json["attachments"][0]["text"] == "@ops @\u200bteam a@example.com"
    channel.send(labels={"note": "https://wiki.example/@sre/disk http://a/@here"})
    linked = "@ops https://wiki.example/@sre/disk http://a/@\u200bhere"
    assert channel.last.json["attachments"][0]["text"] == linked
