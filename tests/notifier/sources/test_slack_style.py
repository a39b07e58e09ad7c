import pytest

from tests.notifier.sources.test_endpoints import post


def said(api, **body):
    assert post(api, "v1/intake/slack", body).content == b"ok"
    event = api.items("events")[0]
    return event["title"], event["message"]


def monitor(api, colour, text, link="http://up.test/1", username="uptime"):
    button = {"type": "actions", "elements": [{"type": "button", "url": link}]}
    return said(
        api, username=username, text=text, attachments=[{"color": colour, "blocks": [button]}]
    )


def still_open(api):
    return sorted(row["title"] for row in api.items("notifications", state="open"))


def test_an_author_and_a_footer_are_kept_and_keep_two_problems_apart(api):
    for name in ("cart", "mail"):
        attachment = {"author_name": name, "text": "Rollout stuck", "footer": "cluster eu"}
        attachment["fields"] = [{"title": "tag", "value": 3}]
        assert said(api, attachments=[attachment]) == (
            f"{name}: Rollout stuck",
            "tag: 3\ncluster eu",
        )
    assert len(still_open(api)) == 2


def test_repeated_lines_are_kept_but_the_summary_is_not_said_twice(api):
    lines = ["Backups", "home", "no space", "mail", "no space"]
    attachments = [{"text": line} for line in lines]
    assert said(api, text="Backups", attachments=attachments) == ("Backups", "\n".join(lines[1:]))


def test_rich_text_is_read_as_sentences(api):
    def section(*pieces):
        elements = [{"type": "text", "text": it} if isinstance(it, str) else it for it in pieces]
        return {"type": "rich_text_section", "elements": elements}

    bold = {"type": "text", "text": "db <2>", "style": {"bold": True}}
    link = {"type": "link", "url": "http://w.test/?a&b", "text": "the wiki"}
    steps = {"type": "rich_text_list", "elements": [section("See ", link), section("Call")]}
    blocks = [{"type": "rich_text", "elements": [section("Host ", bold, " is down"), steps]}]
    assert said(api, blocks=blocks) == (
        "Host db <2> is down",
        "See the wiki (http://w.test/?a&b)\nCall",
    )


def test_further_buttons_become_lines(api):
    actions = [
        {"text": "Graph", "url": "http://g.test"},
        {"text": "Runbook", "url": "http://w.test"},
    ]
    assert said(api, attachments={"text": "Slow", "actions": actions}) == (
        "Slow",
        "Runbook (http://w.test)",
    )


@pytest.mark.parametrize(
    ("red", "green"), [("#e01e5a", "#2eb886"), ("danger", "good"), ("#f00", "#0f0")]
)
def test_green_resolves_the_reds_of_its_sender_and_link(api, red, green):
    assert monitor(api, red, "Uptime alert\n[shop] is down")[0] == "Uptime alert: [shop] is down"
    monitor(api, red, "Uptime alert\n[shop] is down: 502")
    monitor(api, red, "[blog] is down", link="http://up.test/2")
    monitor(api, red, "[wiki] is down", username="another")
    monitor(api, green, "Uptime alert\n[shop] is up")
    assert still_open(api) == ["[blog] is down", "[wiki] is down"]


@pytest.mark.parametrize(
    ("own", "others", "green"),
    [
        (
            ["[FIRING:1] Disk db-1"],
            ["[FIRING:1] Disk db-2", "[FIRING:1] Load db-1"],
            "[RESOLVED] Disk db-1",
        ),
        ([], ["[FIRING:1] Lag (db prod)"], "[RESOLVED] Expiry (web prod)"),
        (["[FIRING:2] Down (prod)", "[FIRING:1] Down (a1 prod)"], [], "[RESOLVED] Down (a1 prod)"),
        (["Warn: db1 at 85%", "Triggered: db1 at 97.5%"], [], "Recovered: db1 at 85%"),
        (["[db] [🔴 Down] timeout"], ["[db 2] [🔴 Down] timeout"], "[db] [✅ Up] 56 bytes"),
        (["node 2 is down"], ["node 1 is down"], "node 2 is up"),
        (["Build 17 failed"], [], "Build 18 passed"),
        (["Pipeline\ndocs failed"], ["Pipeline\nshop failed"], "Pipeline\ndocs passed"),
        (["The queue is stuck"], [], "Everything is fine again"),
    ],
)
def test_of_monitors_that_share_a_link_green_resolves_only_its_own(api, own, others, green):
    for text in own + others:
        monitor(api, "danger", text)
    monitor(api, "good", green)
    events = {it["notification_id"]: it for it in api.items("events") if it["severity"] == "error"}
    rows = (events.get(row["id"]) for row in api.items("notifications", state="open"))
    assert sorted(f"{it['title']}\n{it['message']}".strip() for it in rows if it) == sorted(others)


def test_a_picture_or_a_fallback_speaks_where_nothing_else_does(api):
    assert said(api, blocks=[{"type": "image", "alt_text": "Load graph"}])[0] == "Load graph"
    assert said(api, attachments=[{"pretext": "Cron", "fallback": "It failed"}]) == (
        "Cron",
        "It failed",
    )


def test_green_with_nothing_to_resolve_and_blue_are_plain_messages(api):
    monitor(api, "good", "Deployed")
    monitor(api, "danger", "Down")
    monitor(api, "#3377ff", "Looking into it")
    assert still_open(api) == ["Deployed", "Down", "Looking into it"]
