import pytest
from django.test import Client

from notifier.config import store
from notifier.config.document import Section
from notifier.models import Revision, Token
from tests.helpers import configure, send, text_of, told
from tests.installation import PASSWORD
from tests.toml import route, webhook

HTMX = {"HX-Request": "true"}
SLACK = '[[notifier]]\nid = "ops"\ntype = "slack"\nwebhook_url = "http://127.0.0.1:1/CANARY123"\n'
ROUTE = {"kind": "run.failed", "notify": "ops", "enabled": "on"}


def post(client, url, /, **fields):
    return client.post(url, fields, headers=HTMX)


def version(section, name):
    return store.current().document.get(section, name).version


@pytest.mark.parametrize(
    ("fields", "expected"),
    [
        ({"task": "backup[a"}, "`[` at position 7 is never closed"),
        ({"typed_kinds": "run.fail"}, "unknown kind `run.fail`: did you mean `run.failed`?"),
        ({"notify": "ops:x"}, "a Slack target starts with # or @"),
        ({"notify": "ops:#x"}, "webhook ignores the channel"),
        ({"task": "{a,b}"}, "braces"),
        ({"task": "[!a]"}, "write `[^…]`"),
        ({"task": "Dump-*"}, "letter case counts"),
        ({"labels": "env"}, "give a value"),
        ({"task": "dump-*"}, "1 of 1 matches"),
    ],
)
def test_a_route_is_judged_as_it_is_typed(admin, fields, expected):
    configure(SLACK)
    send(task="dump-db")
    assert expected in text_of(post(admin, "/routes/new/", action="check", **ROUTE | fields))
    assert Revision.objects.count() == 1


def test_an_empty_field_is_no_error_until_saving(admin):
    assert "choose who is told" not in text_of(post(admin, "/routes/new/", action="check"))
    assert "choose who is told" in text_of(post(admin, "/routes/new/", action="save"))


def test_a_route_is_saved_switched_and_deleted(admin):
    configure(SLACK)
    assert post(admin, "/routes/new/", name="a/b?", **ROUTE).headers["HX-Redirect"] == "/routes/"
    assert (told(), Revision.objects.latest("id").author) == (["inapp", "ops"], "admin")
    post(admin, "/routes/switch/?name=a/b%3F")
    assert told() == ["inapp"]
    post(
        admin, "/routes/edit/?name=a/b%3F", action="delete", version=version(Section.ROUTE, "a/b?")
    )
    assert not store.current().document.section(Section.ROUTE)


def test_the_second_of_two_editors_gets_a_conflict(admin):
    configure(SLACK + route("ops", more='name = "r"'))
    fields = ROUTE | {"name": "r", "version": version(Section.ROUTE, "r")}
    post(admin, "/routes/edit/?name=r", **fields, task="first")
    reply = post(admin, "/routes/edit/?name=r", **fields, task="second")
    assert "admin changed route `r` while you were editing it" in text_of(reply)
    assert store.current().document.get(Section.ROUTE, "r").body["match"]["task"] == ["first"]


def test_a_secret_is_never_shown_and_saving_its_mask_keeps_it(admin):
    configure(SLACK)
    url = "/notifiers/edit/?name=ops"
    fields = {
        "webhook_url": "********",
        "enabled": "on",
        "version": version(Section.NOTIFIER, "ops"),
    }
    assert post(admin, url, **fields, channel="#x").headers["HX-Redirect"]
    assert store.current().notifiers["ops"].open().transport.webhook_url.endswith("CANARY123")
    refused = admin.post(url, {"webhook_url": "nonsense CANARY123"})
    for page in (admin.get(url), admin.get("/notifiers/"), admin.get("/"), refused):
        assert page.status_code == 200
        assert b"CANARY123" not in page.content


def test_a_notifier_in_use_is_not_deleted(admin):
    configure(SLACK + route("ops", more='name = "r"'))
    fields = {"action": "delete", "version": version(Section.NOTIFIER, "ops")}
    reply = post(admin, "/notifiers/edit/?name=ops", **fields)
    assert "first take it out of route `r`" in text_of(reply)
    assert b'href="/routes/edit/?name=r"' in reply.content


def test_a_test_works_before_saving_and_shows_the_answer(admin, receiver):
    receiver.always = (404, "no_service")
    fields = {"id": "new", "webhook_url": receiver.url, "target": "#x", "action": "test"}
    assert "HTTP 404: no_service" in text_of(post(admin, "/notifiers/new/?type=slack", **fields))
    assert receiver.requests[0].json["channel"] == "#x"
    assert not Revision.objects.exists()


def test_defaults_are_checked_and_saved(admin):
    configure(webhook("hook"))
    fields = {
        "default_notifiers": "hook",
        "coalesce_window": "1h",
        "resolve_timeout": "10m",
        "retention": "30d",
        "cooldown": "5m",
        "default_severity": "info",
        "version": store.current().revision,
    }
    assert "is not a duration" in text_of(post(admin, "/settings/", **fields, retry_budget="x"))
    post(admin, "/settings/", **fields, retry_budget="1m")
    assert told() == ["hook"]
    assert store.current().settings["notify.resolve_timeout"] == "10m"


def test_a_token_is_shown_once_and_can_be_revoked(admin):
    assert "tocsin_" in text_of(post(admin, "/settings/tokens/", name="cron", scope="send"))
    assert "tocsin_" not in text_of(admin.get("/settings/tokens/"))
    post(admin, f"/settings/tokens/{Token.objects.get().id}/revoke/")
    assert Token.objects.get().revoked_at


def test_five_wrong_passwords_lock_the_login_for_five_minutes(admin, clock):
    def log_in(password):
        return Client().post("/accounts/login/", {"username": "admin", "password": password})

    assert [log_in("wrong").status_code for _ in range(5)] == [200] * 4 + [429]
    assert log_in(PASSWORD).status_code == 429
    clock.shift(301)
    assert log_in(PASSWORD).status_code == 302
