"""Every URL, as each role, as each token scope and as nobody."""

import re

import pytest
from django.contrib.auth import get_user
from django.contrib.auth.models import User
from django.test import Client
from django.urls import get_resolver

from dashboard import people
from dashboard.api.endpoints import ENDPOINTS, endpoint_at
from dashboard.api.v2 import urls as v2_urls
from tests.conftest import Api

OPEN = ["healthz", "readyz", "accounts/login/", "accounts/setup/", "accounts/welcome/"]
OPEN += ["-/healthy", "-/ready", "ack/<str:token>", "manifest.webmanifest", "service-worker.js"]
OPEN += ["accounts/sign-on/", "accounts/sign-on/callback/"]
OPEN += ["calendar/<str:secret>.ics"]
# The least role for a GET and for a POST. A page that is not named here fails the test.
PAGES = {
    (
        "viewer",
        "viewer",
    ): """ . inbox/ inbox/<id>/ inbox/act/ inbox/export.csv inbox/views/ bell/ events/
        events/<id>/ events/try/ rules/ templates/ schedules/ silences/ routes/ routes/map/
        rotas/ rotas/calendar/ rotas/overrides/<id>/end/ rotas/feeds/ rotas/feeds/<id>/revoke/
        inhibits/ notifiers/ deliveries/ insights/ accounts/password/ accounts/logout/
        accounts/sign-on/link/ accounts/sign-on/unlink/ profile/ profile/browsers/
        profile/browsers/<id>/remove/ profile/telegram/link/ profile/telegram/unlink/ """,
    ("viewer", "admin"): "senders/",
    ("editor", "editor"): """ start/sample/ inbox/<id>/silence/ rules/types/ rules/new/ rules/edit/
        rules/switch/ templates/new/ templates/edit/ schedules/new/ schedules/edit/ silences/new/
        silences/<id>/ silences/<id>/extend/
        silences/<id>/end/ routes/new/ routes/edit/ routes/switch/ notifiers/test/ deliveries/act/
        deliveries/<id>/act/ settings/export/ settings/history/ settings/history/<id>/
        insights/<id>/ inhibits/new/ inhibits/edit/ inhibits/switch/ rotas/new/ rotas/edit/ """,
    ("editor", "admin"): "settings/",
    (
        "admin",
        "admin",
    ): """ start/curl/ kinds/ kinds/new/ kinds/edit/ notifiers/types/ notifiers/new/
        notifiers/edit/ notifiers/switch/ settings/tokens/ settings/tokens/<id>/revoke/
        settings/import/ settings/people/ settings/people/new/ settings/people/<id>/
        settings/people/<id>/invite/ settings/people/<id>/unlink/
        settings/people/<id>/contacts/ """,
}
LEAST = {name: roles for roles, names in PAGES.items() for name in names.split()}


def test_no_page_is_left_out():
    routes = {str(each.pattern).replace("int:", "") or "." for each in get_resolver().url_patterns}
    assert {it for it in routes if "api/" not in it} == {*LEAST, *OPEN, "metrics"}


@pytest.mark.parametrize("role", [None, "token", *people.ROLES])
def test_pages(transactional_db, provider, role):
    client, order = Api() if role == "token" else Client(), list(people.ROLES)
    user = User(username="someone")
    if role in order:
        people.set_role(user, role)
    for name, least in LEAST.items():
        for method, needed in zip(("get", "post"), least, strict=True):
            if role in order:
                client.force_login(user, "django.contrib.auth.backends.ModelBackend")
            reply = getattr(client, method)(f"/{name.replace('<id>', '999').strip('.')}")
            if role not in order:
                assert reply.headers["Location"].startswith("/accounts/login/"), name
            elif reply.status_code != 405:
                is_allowed = order.index(role) >= order.index(needed)
                assert (reply.status_code != 403) is is_allowed, (method, name)


@pytest.mark.parametrize("role", [None, "token", *people.ROLES])
def test_the_open_pages_of_sign_on_change_nobodys_login(transactional_db, admin, provider, role):
    client = Api() if role == "token" else Client()
    if role in people.ROLES:
        people.set_role(user := User(username="someone"), role)
        client.force_login(user, "django.contrib.auth.backends.ModelBackend")
    before = get_user(client)
    place = client.get("/accounts/sign-on/").headers["Location"]
    assert place == "/" if role in people.ROLES else place.startswith(provider.url)
    assert client.get("/accounts/sign-on/callback/?state=1&code=1").status_code == 403
    assert get_user(client) == before


@pytest.mark.parametrize("scope", [None, "login", "send", "read", "manage"])
def test_the_api(api, admin, scope):
    client = {None: Client(), "login": admin}.get(scope) or Api(scope)
    paths = Client().get("/api/v1/openapi.json").json()["paths"]
    routes = [
        (method, path)
        for path, methods in paths.items()
        for method in methods
        if "{source}" not in path
    ]
    routes += [("post", endpoint) for endpoint in ENDPOINTS if "enqueue" not in endpoint]
    routes.append(("get", "/metrics"))
    for method, path in routes:
        is_reading = (method == "get" and not path.endswith("contacts")) or path.endswith("explain")
        endpoint, _ = endpoint_at(path)
        is_intake = endpoint and method.upper() in endpoint.methods
        needed = "send" if is_intake else "read" if is_reading else "manage"
        reply = client.generic(method.upper(), re.sub(r"\{\w+\}", "1", path))
        refusal = 401 if scope in (None, "login") else None if scope in (needed, "manage") else 403
        assert (reply.status_code if reply.status_code in (401, 403) else None) == refusal, path
        assert reply.status_code < 500


def test_api_v2(api, admin):
    tokens = {scope: Api(scope) for scope in ("send", "read", "respond", "manage")}
    reading, responding = {"read", "respond", "manage"}, {"respond", "manage"}
    allowed = {
        ("GET", "status"): {"nobody", "login", *tokens},
        ("GET", "receivers"): reading,
        ("GET", "alerts"): reading,
        ("POST", "alerts"): {"send", "manage"},
        ("GET", "alerts/groups"): reading,
        ("GET", "silences"): reading,
        ("POST", "silences"): responding,
        ("GET", "silence/<id>"): reading,
        ("DELETE", "silence/<id>"): responding,
    }
    for pattern in v2_urls.urlpatterns:
        route = str(pattern.pattern).removeprefix("api/v2/")
        for method in ("GET", "POST", "PUT", "DELETE"):
            for who, client in {"nobody": Client(), "login": admin, **tokens}.items():
                status = client.generic(method, f"/api/v2/{route}").status_code
                if (method, route) not in allowed:
                    assert status == 405, (method, route)
                elif who in allowed[method, route]:
                    assert status in (200, 400, 404), (method, route, who)
                else:
                    assert status == (403 if who in tokens else 401), (method, route, who)
