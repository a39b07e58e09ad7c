import re

import pytest
from django.contrib.auth.models import User
from django.test import Client

from dashboard import people
from tests.dashboard.pages import resend
from tests.helpers import text_of
from tests.people import add_person, logged_in

CHOSEN = dict.fromkeys(("new_password1", "new_password2"), "a long enough password")


def link_in(reply):
    return re.search(r"/accounts/welcome/\?token=[\w.-]+", reply.content.decode())[0]


@pytest.fixture
def link(admin, clock):
    person = {"username": "night", "role": "viewer", "is_active": "on", "action": "save"}
    return link_in(admin.post("/settings/people/new/", person))


def test_an_invited_person_chooses_their_password_once(link):
    guest = Client()
    assert not User.objects.get(username="night").has_usable_password()
    assert "too short" in text_of(guest.post(link, dict.fromkeys(CHOSEN, "short")))
    assert guest.post(link, CHOSEN).url == "/inbox/"
    assert guest.get("/inbox/").status_code == 200
    assert Client().post(link, dict.fromkeys(CHOSEN, "another long password")).status_code == 403
    assert User.objects.get(username="night").check_password(CHOSEN["new_password1"])


def test_a_link_ends_after_three_days(link, clock):
    clock.shift(3 * 86_400)
    assert Client().get(link).status_code == 200
    clock.shift(1)
    assert "ask an admin for a new link" in text_of(Client().get(link))


def test_a_new_link_ends_the_old_one_and_the_logins(admin, link):
    again = f"/settings/people/{User.objects.get(username='night').id}/invite/"
    newer, guest = link_in(admin.post(again)), Client()
    assert guest.get(link).status_code == 403
    guest.post(newer, CHOSEN)
    assert guest.get("/inbox/").status_code == 200
    admin.post(again)
    assert guest.get("/inbox/").status_code == 302
    assert admin.post(f"/settings/people/{admin.user.id}/invite/").status_code == 403


def test_only_the_whole_link_of_somebody_who_may_log_in_works(link):
    for wrong in (link[:-1], link.replace("=", "=9"), "/accounts/welcome/?token=².x"):
        assert Client().get(wrong).status_code == 403
    User.objects.filter(username="night").update(is_active=False)
    assert Client().get(link).status_code == 403


@pytest.mark.parametrize("change", [{"role": "editor"}, {"is_active": ""}])
def test_an_admin_with_no_password_cannot_shut_out_the_last_who_has_one(admin, change):
    signed_on = add_person("ada", "admin")
    signed_on.set_unusable_password()
    signed_on.save()
    reply = resend(logged_in("ada"), f"/settings/people/{admin.user.id}/", change)
    assert "the last admin with a password" in text_of(reply)
    assert people.local_admins() == [admin.user]
