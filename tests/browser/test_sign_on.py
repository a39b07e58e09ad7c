"""Single sign-on against the real `oidc-provider`, with Tocsin under a sub-path."""

import shutil

import pytest
from playwright.sync_api import expect

from tests.browser.conftest import live
from tests.installation import ROOT, free_port

PROVIDER = ROOT / "tests/oidc_provider"
SECRET = "CANARY secret:+/%"

pytestmark = pytest.mark.skipif(
    not (shutil.which("node") and (PROVIDER / "node_modules/oidc-provider").is_dir()),
    reason="runs the real oidc-provider, which .ci/run installs",
)


def log_in_at_provider(page, name):
    page.get_by_label("Account").fill(name)
    page.get_by_role("button", name="Go on").click()


def sign_on(visitor, url, name):
    page = visitor.tab(url)
    page.get_by_role("link", name="Use single sign-on").click()
    log_in_at_provider(page, name)
    return page


def test_signing_on_linking_and_a_provider_that_is_down(tocsin, visit):
    port, public = free_port(), f"{tocsin.url}/alerts"
    tocsin.env |= {
        "TOCSIN_BASE_URL": public,
        "TOCSIN_OIDC_ISSUER": f"http://localhost:{port}",
        "TOCSIN_OIDC_CLIENT_ID": "tocsin",
        "TOCSIN_OIDC_CLIENT_SECRET": SECRET,
        "TOCSIN_OIDC_ROLES": "admin=sre,editor=dev,viewer=staff",
    }
    tocsin.serve("--no-worker")
    arguments = PROVIDER / "serve.js", port, f"{public}/accounts/sign-on/callback/", SECRET
    provider = tocsin.start(*arguments, command=["node"], says="The provider is ready")

    wanted = f"{public}/routes/new/?kind=run.failed&task=a"
    ada = live(sign_on(visit(), wanted, "ada"))
    expect(ada).to_have_url(wanted)
    expect(ada.get_by_role("button", name="Log out ada")).to_be_visible()

    without_role = visit()
    without_role.expected.append("status of 403")
    bo = sign_on(without_role, f"{public}/", "bo")
    expect(bo.get_by_role("alert")).to_contain_text("No group of bo has a role")

    local = visit()
    local.expected.append("status of 503")
    admin = local.log_in(f"{public}/profile/")
    admin.get_by_role("button", name="Link my account").click()
    log_in_at_provider(admin, "cy")
    expect(admin.get_by_role("button", name="Unlink my account")).to_be_visible()
    admin.get_by_role("button", name="Log out admin").click()
    admin.get_by_role("link", name="Use single sign-on").click()
    expect(admin.get_by_role("button", name="Log out admin")).to_be_visible()

    provider.kill()
    provider.wait()
    admin.get_by_role("button", name="Log out admin").click()
    admin.get_by_role("link", name="Use single sign-on").click()
    expect(admin.get_by_role("alert")).to_contain_text("The provider cannot be used")
    admin = local.log_in(f"{public}/settings/people/")
    expect(admin.locator("tbody tr")).to_contain_text(
        ["ada single sign-on editor", "admin single sign-on admin"]
    )

    admin.get_by_role("link", name="ada").click()
    expect(admin.get_by_role("button", name="Make a new link")).to_be_visible()
    live(admin).get_by_role("button", name="Make a new link").click()
    expect(admin.locator("#invitation")).to_contain_text(f"{public}/accounts/welcome/")
    admin.get_by_role("button", name="Unlink").click()
    expect(admin.locator(".notice.success")).to_contain_text("Unlinked ada")
    assert "CANARY" not in tocsin.log
