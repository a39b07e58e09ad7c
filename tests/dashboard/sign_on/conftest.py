import logging

import pytest


@pytest.fixture(autouse=True)
def _nothing_secret_is_logged(caplog):
    caplog.set_level(logging.INFO)
    yield
    logged = "\n".join(map(logging.Formatter().format, caplog.get_records("call")))
    assert "CANARY" not in logged
    assert "eyJ" not in logged  # The start of every token.
