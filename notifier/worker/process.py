"""Runs a worker as a process of its own."""

import asyncio
import logging
import os
import signal
import sys
from concurrent.futures import ThreadPoolExecutor

from django.db import connections

from notifier.operations.exiting import exit_soon
from notifier.operations.tuning import EventLoop, tune
from notifier.worker.loop import Worker

log = logging.getLogger(__name__)


def run_worker(*, supervised: bool) -> None:
    """A supervised one also stops when its standard input ends, as it does if `serve` is killed."""
    tune()
    # When the processor is short, intake goes first: what is queued is safe, what is refused not.
    os.nice(5)
    connections.close_all()
    with asyncio.Runner(loop_factory=EventLoop) as runner:
        runner.run(_run(supervised))
        exit_soon()


async def _run(supervised: bool) -> None:
    loop = asyncio.get_running_loop()
    # Name lookups run here, and a few that hang must not hold up the rest.
    loop.set_default_executor(ThreadPoolExecutor(128, "lookup"))
    async with Worker() as worker:

        def stop() -> None:
            if supervised:
                loop.remove_reader(sys.stdin)
            worker.stop()

        for number in (signal.SIGTERM, signal.SIGINT):
            loop.add_signal_handler(number, stop)
        if supervised:
            loop.add_reader(sys.stdin, stop)
        log.info("Worker %s is running", worker.name)
        await worker.run()
