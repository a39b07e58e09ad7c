import codecs
import tomllib

import pytest
from django.core.management import call_command

from notifier.config import store
from notifier.config.export import export
from notifier.models import Entry, Revision
from tests.helpers import configure, refusal_of, told
from tests.toml import route, webhook

pytestmark = pytest.mark.django_db

SLACK = '[[notifier]]\nid = "ops"\ntype = "slack"\nwebhook_url = "http://127.0.0.1:1/CANARY123"\n'
SAMPLE = SLACK + route("ops:#größe", match='task = "dump-*", labels = { "a.b" = "c" }')


def changes(text, *args, **options):
    return [str(change) for change in configure(text, *args, **options).changes]


@pytest.mark.parametrize(
    ("text", "expected"),
    [
        (route("opps"), "7: notification_route[0].notify[0]: unknown notifier `opps`: did you"),
        (route(""), "notify: is empty: name at least one notifier"),
        (route("ops", "run.fail"), "unknown kind `run.fail`: did you mean `run.failed`?"),
        (route("ops", match='task = "a["'), "`[` at position 2 is never closed"),
        ('[[notification_route]]\nmatch = {}\nnotify = ["ops"]', "match.kind: is required: add"),
        (route("nobody:#x"), "unknown notifier `nobody`"),
        (route("ops:"), "has an empty target: add one"),
        (route("ops:deploys"), "a Slack target starts with # or @"),
        (route("inapp:#x"), "`inapp` has no target"),
        (webhook("a:b"), "notifier[1].id: cannot hold `:`"),
        (webhook("hook") + route("hook:x"), "has no target to replace"),
        (webhook("ops"), "notifier `ops` is also given at test.toml line 1"),
        (route("ops", match='severity = "bad"'), "`bad` is not a severity"),
        (route("ops", match='tsak = "a"'), "unknown key `tsak`: did you mean `task`?"),
        ("[[notification_routes]]", "did you mean `notification_route`?"),
        (route("ops").replace("[[notification_route]]", "[[routing]]"), "did you mean `route`?"),
        ('[paging.night]\nMatch = {}\nNotify = ["ops"]', "did you mean `route`?"),
        ('[[alert_rule]]\ntype = "consecutive_failures"', "did you mean `rule`?"),
        ("[notify]\nretry_budget = 15", "`15` is not a duration"),
        ("[tasks.a]\nnotify_on_failure = 3", "tasks.a.notify_on_failure: must be a list"),
        ("oops", "test.toml:5: not valid TOML"),
        ("a = " + "[" * 5000, "nested deeper than the limit of 32"),
        ("#" * 2_100_000, "larger than the limit of 2 MB"),
        ("[notify]\nretry_budget =\xa0'1m'", "line 6 holds U+00A0 (no-break space)"),
        (route("ops", more='name = "a\u200bb"'), "name: holds U+200B (zero width space)"),
        (route("ops:#a\u200bb"), "notify[0]: holds U+200B"),
        (webhook("x", more='headers = { A = "Bearer\xa0${T}" }'), "headers.A: holds U+00A0"),
    ],
    ids=range(27),
)
def test_a_refusal_names_the_place_and_changes_nothing(text, expected):
    message = refusal_of(SLACK + text)
    assert expected in message
    assert "CANARY123" not in message
    assert not Revision.objects.exists()


def test_every_error_is_reported_at_once():
    lines = refusal_of(route("a") + route("inapp", "nope") + webhook("x", "ftp://y")).splitlines()
    assert [line.split(":")[1] for line in lines] == ["3", "6", "12"]


@pytest.mark.parametrize(
    "saved",
    [
        codecs.BOM_UTF8 + SAMPLE.encode(),
        SAMPLE.encode("utf-16"),
        SAMPLE.encode("utf-16-be"),
        SAMPLE.replace("\n", "\r\n").encode(),
        SAMPLE.replace(" = ", "\t=\t").encode(),
        SAMPLE.replace("type", "Type")
        .replace('"slack"', '"Slack"')
        .replace("run.f", "RUN.F")
        .encode(),
    ],
    ids=["bom", "utf-16", "utf-16-be", "crlf", "tabs", "case"],
)
def test_a_file_as_people_save_it_reads_like_a_clean_one(saved):
    configure(SAMPLE)
    assert changes(saved) == []


def test_a_name_may_hold_any_emoji():
    name = "\U0001f469\u200d\U0001f692 \U0001fae8"
    assert name in changes(route("inapp", more=f'name = "{name}"'))[0]


def test_yaml_pasted_from_a_page_names_its_invisible_space():
    assert "line 2 holds U+00A0" in refusal_of("alerts:\n  enabled:\xa0true\n  rules: []\n")


def test_a_code_page_is_not_guessed():
    assert "save it as UTF-8" in refusal_of(SAMPLE.encode("cp1252"))


def test_an_export_holds_no_secret_and_importing_it_changes_nothing():
    configure(SAMPLE + webhook("hook", more='headers = { X-Key = "CANARY123" }\nsecret = "${S}"'))
    text = export(store.current())
    assert "CANARY123" not in text + str(list(Entry.objects.values()))
    assert tomllib.loads(text)["notifier"][0]["secret"] == "${S}"
    assert changes(text, "export.toml") == []
    assert "CANARY123" in store.current().notifiers["ops"].open().transport.webhook_url


def test_a_later_import_removes_what_its_source_no_longer_holds():
    configure(webhook("a") + webhook("b"), "notifiers.toml")
    configure(route("a"), "routes.toml")
    configure(route("b"), "routes.toml")
    assert told() == ["b", "inapp"]
    assert "would be left broken" in refusal_of(webhook("a"), "notifiers.toml")
    configure(webhook("c"), "other.toml", replace_all=True)
    assert [item.name for item in store.current().document if not item.is_default] == ["c"]


def test_a_check_saves_nothing():
    assert len(changes(SAMPLE, check=True)) == 2
    assert not Revision.objects.exists()


def test_a_secret_is_not_kept_for_a_notifier_that_points_elsewhere():
    configure(webhook("hook", more='secret = "CANARY123"'))
    moved = webhook("hook", "http://127.0.0.1:2/", 'secret = "********"')
    assert "secret: enter this secret again" in refusal_of(moved)


@pytest.mark.parametrize(
    "reference",
    ["${TOCSIN_SECRET_KEY}", "${DATABASE_URL}", "${file:../secret_key}", "${file:/etc/x}"],
)
def test_a_reference_cannot_reach_tocsins_own(reference):
    assert "notifier[0].url" in refusal_of(webhook("hook", reference))


def test_an_unset_reference_is_a_warning():
    [warning] = configure(webhook("hook", "${NOT_SET_ANYWHERE}")).warnings
    assert "`NOT_SET_ANYWHERE` is not set" in warning.message


def test_a_whole_runwisp_file_of_a_later_generation():
    plan = configure("""
        [storage]
        max_size = "1gb"
        [notify]
        global_notifiers = ["chat"]
        [notifiers.chat]
        type = "slack"
        webhook_url_env = "CHAT_HOOK"
        [[route]]
        match = { kinds = ["missed"], task = "sync-*" }
        notifiers = ["chat:#sync"]
        [tasks.sync-a]
        cron = "0 * * * *"
        run = "sync.sh"
    """)
    assert "ignored `storage`" in str(plan.notes[-1])
    assert told("run.missed", task="sync-a") == ["chat", "chat:#sync"]


def test_a_family_whose_kinds_must_be_named_is_a_warning():
    assert "name them" in str(configure(route("inapp", "signal.*")).warnings[0])
    assert "such as `task.started`" in refusal_of(route("inapp", "task.*"))


@pytest.mark.django_db(transaction=True)
def test_two_files_of_one_name_are_kept_apart_by_their_source(tmp_path, capsys):
    def load(id, *flags):
        (path := tmp_path / "runwisp.toml").write_text(webhook(id))
        call_command("import_config", str(path), *flags)
        return capsys.readouterr().out

    load("a", "--source", "host-a")
    load("b", "--source", "host-b")
    assert "notifier `a`, which came from host-a" in load("c", "--source", "host-a")
    assert set(store.current().notifiers) == {"b", "c"}
