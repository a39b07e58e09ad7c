"""What `tocsin serve` does."""

import asyncio
import errno
import socket
from collections.abc import Callable
from contextlib import nullcontext

import uvloop
from django.conf import settings
from django.core.management.base import CommandError
from django.db import connection

from dashboard import first_run, people
from dashboard.server.pulse import Pulse
from dashboard.server.supervisor import Supervisor
from notifier.delivery import testsend
from notifier.models import InstallationSetting
from notifier.operations import installation
from notifier.operations.tuning import tune

_ANY_ADDRESS = {"0.0.0.0": "127.0.0.1", "": "127.0.0.1", "::": "::1"}


def serve(host: str, port: int, with_worker: bool, say: Callable[[str], None]) -> None:
    asyncio.set_event_loop_policy(uvloop.EventLoopPolicy())
    # Imported here: importing Daphne installs an event loop for the whole process.
    from dashboard.api.intake import writer
    from dashboard.asgi import application, warm_up
    from dashboard.server.daphne import FINISH_SECONDS, LimitedServer

    host = host.strip("[]")
    listener = _listen(host, port)
    shown = _ANY_ADDRESS.get(host, host)
    address = f"http://{f'[{shown}]' if ':' in shown else shown}:{listener.getsockname()[1]}"
    InstallationSetting.write(InstallationSetting.LISTENING_ADDRESS, address)
    installation.note_key()
    people.ensure_groups()
    settings.TOCSIN_SECRETS_DIR.mkdir(mode=0o700, parents=True, exist_ok=True)

    public = settings.TOCSIN_BASE_URL
    lines = [f"Tocsin is listening on {address}/" + (f" for {public}/" if public else "")]
    if first_run.is_due():
        lines += [f"Create the first admin at {public or address}{first_run.path()}"]
    connection.close()

    with Supervisor() if with_worker else nullcontext() as supervisor:
        warm_up()
        tune()
        pulse = Pulse(writer)

        def ready() -> None:
            pulse.start()
            say("\n".join(lines))

        def stopping() -> None:
            # Soon enough for each test to be answered.
            testsend.deadlines.shorten(FINISH_SECONDS / 2)
            if supervisor:
                supervisor.stop()

        LimitedServer(application, listener, ready, stopping).run()


def _listen(host: str, port: int) -> socket.socket:
    if not 0 <= port <= 65535:
        raise CommandError("--port is a number from 0 to 65535")
    family = socket.AF_INET6 if ":" in host else socket.AF_INET
    try:
        is_dual = host == "::" and socket.has_dualstack_ipv6()
        return socket.create_server(
            (host, port), family=family, backlog=1024, dualstack_ipv6=is_dual
        )
    except (OSError, TypeError) as error:
        if getattr(error, "errno", None) == errno.EADDRINUSE:
            raise CommandError(f"port {port} is in use: choose another with --port") from None
        raise CommandError(f"cannot listen on {host}:{port}: {error}") from None
