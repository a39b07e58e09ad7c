import pytest


def test_has_a_header_a_section_a_context_and_a_colour(connect):
    slack = connect("slack")
    slack.send(severity="critical", labels={"project": "shop"})
    body = slack.last.json
    assert [block["type"] for block in body["blocks"]] == ["header", "section", "context"]
    assert body["blocks"][0]["text"]["text"] == "🚨 CRITICAL"
    assert "*Project:* shop" in slack.text
    assert body["attachments"][0]["color"] == "danger"


def test_a_target_replaces_the_channel(connect):
    slack = connect("slack bot")
    slack.send("#deploys")
    assert slack.last.json["channel"] == "#deploys"


@pytest.mark.parametrize(
    ("code", "permanent"), [("channel_not_found", True), ("ratelimited", False)]
)
def test_a_200_that_is_not_ok_is_a_failure(connect, code, permanent):
    slack = connect("slack bot")
    slack.fake.always = (200, {"ok": False, "error": code})
    result = slack.send()
    assert (result.ok, result.permanent) == (False, permanent)
    assert code in result.detail
