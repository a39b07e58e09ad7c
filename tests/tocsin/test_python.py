import logging
from datetime import UTC, datetime

import pytest

from tests.fakes.http import HANG
from tests.installation import eventually
from tocsin.client import Client, TocsinError
from tocsin.handler import Handler


def logger_with(handler):
    logger = logging.Logger("shop.cart")
    logger.addHandler(handler)
    return logger


def test_the_client_sends_and_names_a_refusal(server):
    client = Client(server.url, server.token)
    [id] = client.send("run.failed", task="a", occurred_at=datetime(2026, 3, 2, tzinfo=UTC)).ids
    assert server.api.get(f"/events/{id}").json()["occurred_at"] == "2026-03-02T00:00:00Z"
    assert client.heartbeat("a", "1h").warnings == []
    with pytest.raises(TocsinError, match="401: the token is unknown") as raised:
        Client(server.url, "wrong").send("run.failed")
    assert not raised.value.is_final


def test_the_handler_folds_one_fault_into_one_row_with_its_traceback(server):
    logger = logger_with(handler := Handler(Client(server.url, server.token)))
    logger.warning("too mild")
    for order in (1, 2):
        logger.error("order %d failed", order, exc_info=KeyError("sku"))
    handler.flush(30)
    handler.close()
    [row] = server.items("/notifications", task="shop.cart")
    assert (row["title"], row["count"], row["severity"]) == ("order 2 failed", 2, "error")
    assert "KeyError" in server.items("/events", task="shop.cart")[0]["message"]


def test_the_handler_returns_while_the_server_hangs_and_sends_the_newest_later(receiver):
    receiver.script.append(HANG)
    receiver.always = (202, {"events": [], "warnings": []})
    logger = logger_with(handler := Handler(Client(receiver.url, "t", timeout=60), capacity=3))
    logger.error("first")
    eventually(lambda: receiver.requests)
    logger.error("%d", "a bad argument")
    for number in range(10):
        logger.error(str(number))
    assert len(receiver.requests) == 1
    receiver.released.set()
    eventually(lambda: len(receiver.requests) == 2)
    handler.close()
    assert [each["title"] for each in receiver.requests[1].json] == ["first", "7", "8", "9"]
    assert handler.dropped == 7
