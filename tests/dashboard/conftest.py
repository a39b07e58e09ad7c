import pytest

from dashboard import sign_on_settings
from tests.fakes.openid import CLIENT_ID, SECRET, OpenID


@pytest.fixture
def set_oidc(settings, monkeypatch):
    """Sets variables of single sign-on by the ends of their names, and has them read again."""

    def set_variables(**variables):
        for name, value in variables.items():
            monkeypatch.setenv(f"TOCSIN_OIDC_{name.upper()}", value)
        settings.TOCSIN_OIDC = sign_on_settings.read()
        return settings.TOCSIN_OIDC

    return set_variables


@pytest.fixture
def provider(set_oidc):
    with OpenID() as fake:
        roles = "admin=sre,admin=ops,editor=dev,viewer=staff"
        set_oidc(issuer=fake.url, client_id=CLIENT_ID, client_secret=SECRET, roles=roles)
        yield fake
