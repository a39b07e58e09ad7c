"""Behind a real nginx, with TLS, on another port and a sub-path, set up as the docs say."""

import re
import shutil

import pytest
from playwright.sync_api import expect

from tests.browser.conftest import live
from tests.installation import ROOT, eventually, free_port
from tests.toml import route, webhook

FRAME = """daemon off; master_process off; pid nginx.pid; error_log stderr notice; events {}
http { access_log off; %s
  server { listen 127.0.0.1:%d ssl; ssl_certificate cert.pem;
    ssl_certificate_key cert.pem; %s } }"""


@pytest.mark.skipif(not shutil.which("nginx"), reason="runs the real nginx")
@pytest.mark.parametrize("strips_the_prefix", [False, True])
def test_only_the_base_url_is_needed(tocsin, visit, authority, receiver, strips_the_prefix):
    port = free_port()
    public = tocsin.env["TOCSIN_BASE_URL"] = f"https://127.0.0.1:{port}/alerts"
    location = re.search(
        r"```nginx\n(.*?)```", (ROOT / "docs/deployment.md").read_text(), re.DOTALL
    )[1]
    location = location.replace(":8000;", f":{tocsin.port}{'/' * strips_the_prefix};")
    temporary = "".join(
        f"{it}_temp_path {it};" for it in ("client_body", "proxy", "fastcgi", "uwsgi", "scgi")
    )
    (tocsin.folder / "nginx.conf").write_text(FRAME % (temporary, port, location))
    authority.issue_cert("127.0.0.1").private_key_and_cert_chain_pem.write_to_path(
        tocsin.folder / "cert.pem"
    )
    tocsin.serve()
    tocsin.start(
        "-p", tocsin.folder, "-c", "nginx.conf", "-e", "stderr", command=["nginx"], says="nginx/"
    )
    tocsin.configure(webhook("hook", receiver.url) + route("hook"))

    page = live(visit(ignore_https_errors=True).log_in(f"{public}/routes/new/?kind=run.failed"))
    page.get_by_label("Notify").click()
    page.get_by_role("option", name="Bell").click()
    page.get_by_role("button", name="Save").click()
    expect(page).to_have_url(f"{public}/routes/")
    tocsin.send(task="a")
    expect(page.locator("#bell-count")).to_have_text("1")
    expect(page.locator("#bell-row-1")).to_have_attribute("href", "/alerts/inbox/1/")
    page.goto(eventually(lambda: receiver.bodies)[0]["link"])
    page.locator("#acknowledge").click()
    expect(page.locator("#inbox-detail")).to_contain_text("admin has it")
    assert all(cookie["secure"] for cookie in page.context.cookies())
    assert "no issues" in tocsin.run("check", "--deploy", "--fail-level", "WARNING").stdout
