def test_is_markdown_v2_to_the_target_chat(connect):
    telegram = connect("telegram")
    telegram.send("-1009", title="a.b")
    body = telegram.last.json
    assert (body["chat_id"], body["parse_mode"]) == (-1009, "MarkdownV2")
    assert "*a\\.b*" in body["text"]


def test_refused_markup_is_sent_once_more_as_plain_text(connect):
    telegram = connect("telegram")
    telegram.fake.always = (400, {"ok": False, "description": "can't parse entities"})
    assert telegram.send().permanent
    assert ["parse_mode" in each.json for each in telegram.fake.requests] == [True, False]


def test_follows_a_chat_that_has_moved_and_says_so(connect):
    telegram = connect("telegram")
    telegram.fake.script.append((400, {"ok": False, "parameters": {"migrate_to_chat_id": -5}}))
    assert "change its id to -5" in telegram.send().detail
    assert telegram.last.json["chat_id"] == -5


def test_reads_the_wait_from_the_body(connect):
    telegram = connect("telegram")
    telegram.fake.always = (429, {"ok": False, "parameters": {"retry_after": 9}})
    assert telegram.send().retry_after == 9
