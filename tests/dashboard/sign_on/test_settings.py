import pytest
from django.core.exceptions import ImproperlyConfigured

from dashboard import people
from tests.dashboard.sign_on.steps import CALLBACK, LINK, START, UNLINK
from tests.helpers import text_of

WHOLE = {
    "issuer": "https://login.example/realms/main/",
    "client_id": "tocsin",
    "client_secret": "CANARY",
    "roles": "admin=sre,editor=dev,viewer=*",
}


@pytest.mark.parametrize(
    ("name", "value"),
    [
        *((name, "") for name in WHOLE),
        ("issuer", "login.example"),
        ("issuer", "/"),
        ("issuer", "http://login.example"),
        ("issuer", "https://tocsin:CANARY@login.example"),
        ("issuer", "https://login.example/.well-known/openid-configuration"),
        ("roles", "CANARY"),
        ("roles", "owner=sre"),
        ("roles", "admin="),
        ("roles", "admin=sre,ops"),
        ("roles", ","),
    ],
)
def test_an_error_names_the_variable_and_never_the_secret(set_oidc, name, value):
    with pytest.raises(ImproperlyConfigured, match=f"TOCSIN_OIDC_{name.upper()}") as caught:
        set_oidc(**WHOLE | {name: value})
    assert "CANARY" not in str(caught.value)


def test_an_optional_variable_alone_is_an_error(set_oidc):
    with pytest.raises(ImproperlyConfigured, match="also needs TOCSIN_OIDC_ISSUER"):
        set_oidc(groups_claim="roles")


def test_every_role_can_be_given_to_groups_of_any_name(set_oidc):
    roles = "".join(f" {role.title()} = /the {role}s=1 ," for role in people.ROLES)
    oidc = set_oidc(**WHOLE | {"roles": roles})
    assert [oidc.role_for([f"/the {role}s=1"]) for role in people.ROLES] == list(people.ROLES)
    assert "CANARY" not in repr(oidc)


def test_nothing_of_it_shows_while_it_is_off(admin):
    for page in ("/accounts/login/", "/profile/", "/settings/people/"):
        assert "sign-on" not in text_of(admin.get(page)).lower()
    replies = [admin.get(START), admin.get(CALLBACK), admin.post(LINK), admin.post(UNLINK)]
    assert {reply.status_code for reply in replies} == {404}


def test_drawing_the_login_page_loads_no_authlib_and_asks_nothing(tocsin, provider):
    program = (
        "import sys, dashboard.asgi, django.test;"
        "page = django.test.Client().get('/accounts/login/').text;"
        "print('single sign-on' in page, {'authlib', 'joserfc'} & set(sys.modules))"
    )
    variables = WHOLE | {"issuer": provider.url}
    tocsin.env |= {f"TOCSIN_OIDC_{name.upper()}": value for name, value in variables.items()}
    assert tocsin.run("shell", "--verbosity=0", "-c", program).stdout == "True set()\n"
    assert provider.requests == []
