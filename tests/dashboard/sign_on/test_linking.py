import pytest
from django.contrib.auth import get_user
from django.contrib.auth.models import User
from django.test import Client

from dashboard import people
from notifier.models import SignOn
from tests.dashboard.sign_on.steps import (
    CALLBACK,
    LINK,
    UNLINK,
    approved,
    begin_link,
    kept_out,
    let_in,
    link,
    refusal,
    sign_on,
)
from tests.helpers import text_of
from tests.installation import PASSWORD

OWN_PAGE = "/profile/"


@pytest.fixture
def bo(admin):
    """A local viewer's browser."""
    client = Client()
    client.user = User.objects.create_user("bo", password=PASSWORD)
    client.force_login(client.user, "django.contrib.auth.backends.ModelBackend")
    return client


def test_linking_and_unlinking(provider, bo):
    assert "Link my account" in text_of(bo.get(OWN_PAGE))
    assert link(provider, bo).headers["Location"] == OWN_PAGE
    assert provider.asked[0]["prompt"] == "login"
    assert "Unlink my account" in text_of(bo.get(OWN_PAGE))

    user = let_in(sign_on(provider))
    assert "prompt" not in provider.asked[1]
    assert (user.username, user.email, people.role_of(user)) == ("bo", "ada@example.com", "editor")
    assert user.check_password(PASSWORD)

    assert bo.post(UNLINK).headers["Location"] == OWN_PAGE
    assert let_in(sign_on(provider)).username == "ada"


def test_another_site_can_neither_link_nor_unlink(provider, bo):
    strict = Client(enforce_csrf_checks=True)
    strict.cookies = bo.cookies
    for path in (LINK, UNLINK):
        assert strict.get(path).status_code == 405
        assert "Form expired" in refusal(strict.post(path))
    assert provider.requests == []


def test_somebody_elses_answer_links_nothing(provider, admin, bo):
    begin_link(provider, admin)
    for answer in (begin_link(provider, bo), approved(provider, Client())):
        assert "another browser" in refusal(admin.get(CALLBACK, answer))
    assert not SignOn.objects.exists()
    assert get_user(admin) == admin.user


def test_a_link_needs_the_login_that_began_it(provider, bo):
    answer = begin_link(provider, bo)
    User.objects.filter(username="bo").update(is_active=False)
    assert "has ended" in kept_out(bo.get(CALLBACK, answer))
    assert not SignOn.objects.exists()


def test_a_bad_token_or_an_account_with_no_role_links_nothing(provider, bo):
    assert "No group" in refusal(link(provider, bo, groups=[]))
    provider.in_token = {"nonce": "other"}
    assert "nonce" in refusal(link(provider, bo))
    assert not SignOn.objects.exists()


def test_a_user_has_one_account_at_the_provider(provider, bo):
    link(provider, bo)
    assert "Unlink that one first" in refusal(link(provider, bo, sub="2"))
    assert SignOn.objects.get().subject == "1"


def test_somebody_without_a_password_cannot_unlink(provider, admin):
    client = sign_on(provider, groups=["sre"]).client
    assert "Unlink" not in text_of(client.get(OWN_PAGE))
    assert "no password" in refusal(client.post(UNLINK))
    assert client.post(f"/settings/people/{get_user(client).id}/unlink/").status_code == 403
    assert SignOn.objects.exists()


def test_an_admin_frees_an_account_that_signed_on_before_it_was_linked(provider, admin, bo):
    second = let_in(sign_on(provider, preferred_username="bo"))
    assert "already logs in as `bo-2`" in refusal(link(provider, bo))
    admin.post(f"/settings/people/{second.id}/unlink/")
    link(provider, bo)
    assert let_in(sign_on(provider)) == bo.user
