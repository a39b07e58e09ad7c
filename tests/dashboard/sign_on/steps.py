from django.contrib.auth import get_user
from django.test import Client

from tests.helpers import text_of

START, CALLBACK = "/accounts/sign-on/", "/accounts/sign-on/callback/"
LINK, UNLINK = "/accounts/sign-on/link/", "/accounts/sign-on/unlink/"
ADA = {"sub": "1", "preferred_username": "ada", "email": "ada@example.com", "groups": ["dev"]}


def approved(provider, client, query=None, **claims):
    """The query with which the provider sends this client back."""
    return provider.approve(client.get(START, query).headers["Location"], ADA | claims)


def sign_on(provider, query=None, **claims):
    client = Client()
    return client.get(CALLBACK, approved(provider, client, query, **claims))


def begin_link(provider, client, **claims):
    url = client.post(LINK).headers["Refresh"].removeprefix("0; url=")
    return provider.approve(url, ADA | claims)


def link(provider, client, **claims):
    return client.get(CALLBACK, begin_link(provider, client, **claims))


def let_in(reply):
    assert reply.status_code == 302, text_of(reply)
    user = get_user(reply.client)
    assert user.is_authenticated
    return user


def refusal(reply, status=403):
    """What the page says, which must not be a secret, a code or a token."""
    assert reply.status_code == status
    assert b"CANARY" not in reply.content
    assert b"eyJ" not in reply.content
    return text_of(reply)


def kept_out(reply, status=403):
    assert not get_user(reply.client).is_authenticated
    return refusal(reply, status)
