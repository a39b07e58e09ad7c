"""Who somebody is in Tocsin after signing on, and with which role."""

from datetime import timedelta

import pytest
from django.contrib.auth.models import User
from django.test import Client

from dashboard import first_run, people
from notifier.models import SignOn
from tests.dashboard.sign_on.steps import (
    CALLBACK,
    START,
    approved,
    kept_out,
    let_in,
    link,
    sign_on,
)
from tests.fakes.openid import ABSENT, OpenID
from tests.helpers import text_of
from tests.installation import PASSWORD


def test_the_first_sign_on_makes_a_user_whose_name_stays(provider, admin):
    ada = let_in(sign_on(provider))
    assert (ada.username, ada.email, people.role_of(ada)) == ("ada", "ada@example.com", "editor")
    assert not ada.has_usable_password()
    again = let_in(sign_on(provider, preferred_username="bo", email="bo@example.com"))
    assert (again.id, again.username, again.email) == (ada.id, "ada", "ada@example.com")


def test_neither_a_name_nor_an_address_makes_somebody_an_existing_user(provider, admin):
    User.objects.filter(username="admin").update(email="Ada@example.com")
    User.objects.create_user("émile")
    wishes = ["Admin", "admin", "Émile"]
    users = [let_in(sign_on(provider, sub=it, preferred_username=it)) for it in wishes]
    assert [user.username for user in users] == ["Admin-2", "admin-3", "Émile-2"]
    assert {(user.email, user.is_superuser) for user in users} == {("", False)}


def test_the_same_subject_at_another_issuer_is_somebody_else(provider, admin, set_oidc):
    sign_on(provider)
    with OpenID() as other:
        set_oidc(issuer=other.url)
        assert let_in(sign_on(other)).username == "ada-2"


@pytest.mark.parametrize(
    ("claims", "name"),
    [
        ({"preferred_username": " ada / ops\0"}, "ada-ops"),
        ({"preferred_username": "ada@example.com"}, "ada@example.com"),
        ({"preferred_username": "jose\u0301"}, "jos\u00e9"),
        ({"preferred_username": "अनीता", "email": "anita@example.com"}, "anita"),
        ({"preferred_username": "a" * 200}, "a" * 140),
        ({"preferred_username": "..", "email": "bo@example.com"}, "bo"),
        ({"preferred_username": ["ada"], "email": ABSENT, "sub": "oidc|7"}, "oidc-7"),
        ({"preferred_username": ABSENT, "email": None, "sub": "|"}, "user"),
    ],
)
def test_names_are_made_valid(provider, admin, claims, name):
    user = let_in(sign_on(provider, **claims))
    user.full_clean()
    assert user.username == name


@pytest.mark.parametrize(
    ("claims", "address"),
    [
        ({"email_verified": True}, "ada@example.com"),
        ({"email_verified": "true"}, "ada@example.com"),
        ({"email_verified": False}, ""),
        ({"email_verified": "false"}, ""),
        ({"email": "not an address"}, ""),
    ],
)
def test_which_addresses_are_kept(provider, admin, claims, address):
    assert let_in(sign_on(provider, **claims)).email == address


def test_each_sign_on_sets_the_highest_role(provider, admin):
    for groups, role in [
        (["staff", "sre", "dev"], "admin"),
        (["staff", 7, {}], "viewer"),
        ("ops", "admin"),
        (["dev", "staff"], "editor"),
    ]:
        reply = sign_on(provider, groups=groups)
        assert people.role_of(let_in(reply)) == role
        assert (reply.client.get("/settings/people/").status_code == 200) is (role == "admin")


@pytest.mark.parametrize(
    ("name", "claims"),
    [
        ("realm_access.roles", {"realm_access": {"roles": ["sre"]}}),
        ("https://example.com/groups", {"https://example.com/groups": ["sre"]}),
        ("access.example.com.roles", {"access": {"example.com": {"roles": "sre"}}}),
    ],
)
def test_the_groups_claim_may_be_nested_or_a_url(provider, admin, set_oidc, name, claims):
    set_oidc(groups_claim=name)
    assert people.role_of(let_in(sign_on(provider, **claims))) == "admin"
    provider.in_token = claims
    assert people.role_of(let_in(sign_on(provider, sub="2"))) == "admin"


def test_somebody_with_no_role_is_not_let_in(provider, admin, set_oidc):
    for groups in ([], ["SRE", "*"], "sre-interns"):
        assert "No group of `ada` has a role" in kept_out(sign_on(provider, groups=groups))
    assert "no `groups` claim" in kept_out(sign_on(provider, groups=ABSENT))
    assert (User.objects.count(), SignOn.objects.count()) == (1, 0)

    let_in(sign_on(provider))
    assert "No group" in kept_out(sign_on(provider, groups=[]))
    set_oidc(roles="admin=sre,viewer=*")
    assert people.role_of(let_in(sign_on(provider, groups=ABSENT))) == "viewer"


def test_a_superuser_keeps_their_role(provider, admin):
    link(provider, admin)
    user = let_in(sign_on(provider, groups=["staff"]))
    assert (user, user.is_superuser) == (admin.user, True)


def test_a_disabled_user_is_told_so(provider, admin):
    sign_on(provider)
    User.objects.filter(username="ada").update(is_active=False)
    assert "`ada` is disabled" in kept_out(sign_on(provider, groups=["sre"]))
    assert people.role_of(User.objects.get(username="ada", is_active=False)) == "editor"


def test_a_sign_on_lasts_a_day_however_much_it_is_used(provider, admin, clock):
    client = sign_on(provider).client
    clock.shift(timedelta(hours=23))
    link(provider, client)  # It writes to the session.
    assert client.get("/inbox/").status_code == 200
    clock.shift(timedelta(hours=1, seconds=1))
    assert client.get("/inbox/").status_code == 302
    assert admin.get("/inbox/").status_code == 200


def test_wrong_passwords_do_not_lock_a_sign_on(provider, admin, client):
    sign_on(provider)
    for _ in range(5):
        reply = client.post("/accounts/login/", {"username": "ada", "password": "wrong"})
    assert "Too many tries" in text_of(reply)
    assert let_in(client.get(CALLBACK, approved(provider, client))).username == "ada"


def test_the_first_admin_comes_before_any_sign_on(provider, db, client):
    assert "single sign-on" not in text_of(client.get("/accounts/login/"))
    assert "no local admin yet" in kept_out(client.get(START))
    fields = {"username": "admin", "password1": PASSWORD, "password2": PASSWORD}
    assert let_in(Client().post(first_run.path(), fields)).is_superuser
    assert let_in(sign_on(provider)).username == "ada"


def test_the_list_of_people_says_who_signs_on(provider, admin):
    assert "provider" not in text_of(admin.get("/settings/people/"))
    ada = let_in(sign_on(provider))
    page = text_of(admin.get("/settings/people/"))
    assert "ada single sign-on editor" in page
    assert "admin admin" in page
    assert "comes from their groups at the provider" in page
    assert "lasts only until" in text_of(admin.get(f"/settings/people/{ada.id}/"))


def test_somebody_without_a_password_cannot_give_themselves_one(provider, admin):
    client = sign_on(provider).client
    page = text_of(client.get("/accounts/password/"))
    assert "You have no password in Tocsin" in page
    assert "Old password" not in page
    fields = {"old_password": "", "new_password1": PASSWORD, "new_password2": PASSWORD}
    client.post("/accounts/password/", fields)
    assert not User.objects.get(username="ada").has_usable_password()
