import os
from pathlib import Path

import pytest

from tests.authority import plain_authority
from tests.fakes.http import Receiver
from tests.installation import MANAGE, Installation
from tests.system.test_operations import delivers
from tests.toml import apprise, route, webhook

PYTHON = os.environ.get("OTHER_PYTHON")


@pytest.mark.skipif(not PYTHON, reason="set OTHER_PYTHON to one that has Tocsin's requirements")
@pytest.mark.parametrize("trusted_by", ["ca_file", "SSL_CERT_FILE"])
def test_it_delivers_to_a_server_whose_authority_openssl_made(tmp_path, trusted_by):
    ca_file, context = plain_authority(tmp_path)
    command = [str(Path(PYTHON).absolute()), MANAGE[1]]
    variables = {"SSL_CERT_FILE": str(ca_file)} if trusted_by == "SSL_CERT_FILE" else {}
    with Receiver(tls=context) as receiver, Installation(tmp_path, command, **variables) as tocsin:
        tocsin.serve()
        more = "" if variables else f'ca_file = "{ca_file}"'
        other = apprise("other", f"jsons://127.0.0.1:{receiver.port}", more)
        tocsin.configure(webhook("hook", receiver.url, more) + other + route("hook"))
        assert delivers(tocsin, receiver)
        assert tocsin.api.post("/notifiers/other/test").json()["ok"]
        assert "Warning" not in tocsin.log
        assert "Traceback" not in tocsin.log
