"""Rotas through edits and their undoing. The clock starts on Monday 2026-03-02, at 04:00."""

from datetime import timedelta

from django.utils import timezone

from notifier.models import Revision
from tests.dashboard.pages import resend
from tests.dashboard.test_rotas import DAY, EDIT, events_of, manage, new_feed, override  # noqa: F401
from tests.helpers import configure
from tests.people import holder, logged_in, rota
from tests.toml import webhook


def test_a_new_rota_does_not_list_the_overrides_of_a_deleted_one(manage, clock):  # noqa: F811
    override(manage, "cy", "2026-03-02 04:00", "2026-03-09 04:00")
    configure(webhook("sms"))
    clock.shift(60)
    configure(webhook("sms") + rota("bo ada"))
    assert holder("primary", timezone.now()) == "bo"
    assert manage.items("rotas/primary/overrides") == []


def test_a_feed_has_the_coming_shifts_after_a_trial_with_short_turns(manage, clock):  # noqa: F811
    configure(rota("ada bo", name="trial", starts="2026-02-28 09:00", turn="1m"), "trial.toml")
    clock.shift(600)
    configure(rota("ada bo", name="trial", starts="2026-02-28 09:00"), "trial.toml")
    events = events_of(new_feed(logged_in("ada"), "?name=trial"))
    assert max(each.end for each in events) > timezone.now() + 30 * DAY


def test_somebody_removed_while_a_new_start_is_awaited_is_not_on_call(manage, admin, clock):  # noqa: F811
    clock.shift(60)
    resend(admin, EDIT, starts="2026-04-06T09:00")
    clock.shift(60)
    resend(admin, EDIT, {"people-token": ["bo", "cy"]})
    weeks = [timezone.now() + timedelta(weeks=number) for number in range(5)]
    assert {holder("primary", at) for at in weeks} == {"bo", "cy"}


def test_restoring_an_edited_and_deleted_rota_brings_back_its_overrides(manage, clock):  # noqa: F811
    override(manage, "cy", "2026-03-02 04:00", "2026-03-09 04:00")
    good = Revision.objects.latest("id").id
    configure(webhook("sms") + rota("ada bo"))
    clock.shift(60)
    configure(webhook("sms"))
    clock.shift(60)
    logged_in("admin").post(f"/settings/history/{good}/", {"action": "restore"})
    assert holder("primary", timezone.now()) == "cy"


def test_a_mistyped_turn_that_is_undone_at_once_moves_no_shift(manage, admin, clock):  # noqa: F811
    clock.shift(8 * DAY)
    admin = logged_in("admin")
    times = [timezone.now() + number * DAY for number in range(28)]
    before = [holder("primary", at) for at in times]
    resend(admin, EDIT, turn="70d")
    clock.shift(60)
    admin.post(f"/settings/history/{Revision.objects.latest('id').id}/", {"action": "undo"})
    assert [holder("primary", at) for at in times] == before
