import asyncio
from datetime import timedelta
from types import SimpleNamespace

import pytest
from django.db import OperationalError

from dashboard.server import pulse


@pytest.mark.parametrize("fault", ["is refused", "is stuck"])
def test_the_pulse_after_a_time_of_refusing_events_is_allowed_no_pause(monkeypatch, fault):
    turns, firsts = iter(["works", "works", fault]), []
    writer = SimpleNamespace(turn="")

    def is_stuck():
        writer.turn = next(turns, "works")
        return writer.turn == "is stuck"

    def write(host, is_first):
        if writer.turn == "is refused":
            raise OperationalError("the database is away")
        firsts.append(is_first)

    async def run():
        pulse.Pulse(writer).start()
        while len(firsts) < 4:  # noqa: ASYNC110
            await asyncio.sleep(0.01)

    writer.is_stuck = is_stuck
    monkeypatch.setattr(pulse, "PULSE", timedelta(0))
    monkeypatch.setattr(pulse.uptime, "pulse", write)
    asyncio.run(run())
    assert firsts[:4] == [True, False, True, False]
