"""`tocsin send` and `tocsin exec`. Neither loads Django."""

from __future__ import annotations

import json
import os
import signal
import sys
import threading
from argparse import REMAINDER, ArgumentParser, ArgumentTypeError, Namespace
from contextlib import suppress
from datetime import datetime, timedelta, timezone
from pathlib import Path
from typing import Any

from tocsin.client import Client, Event, TocsinError
from tocsin.dotenv import read_dotenv
from tocsin.durations import format_duration, parse_duration
from tocsin.job import Ending, Job
from tocsin.spool import Spool

# A server that hangs costs a job no more than this.
EXEC_TIMEOUT = 3.0
# As coreutils' `timeout` has it.
TIMED_OUT = 124


def run(command: str, arguments: list[str]) -> int:
    options = (_exec_parser() if command == "exec" else _send_parser()).parse_args(arguments)
    found = {**read_dotenv(Path(".env")), **os.environ}
    client = Client(found.get("TOCSIN_URL"), found.get("TOCSIN_TOKEN"))
    return _exec(client, options) if command == "exec" else _send(client, options)


def _send(client: Client, options: Namespace) -> int:
    given: Any = {name: value for name, value in vars(options).items() if value}
    given["labels"], given["data"] = dict(options.labels), dict(options.data)
    if options.message == "-":
        given["message"] = _text_of(sys.stdin.buffer.read())[-60_000:]
    with suppress(TocsinError):
        Spool(client).flush()
    try:
        receipt = client.send_all([given])
    except TocsinError as error:
        _say(str(error).replace("[0].", ""))
        return 1
    for warning in receipt.warnings:
        _say(f"warning: {warning.replace('[0].', '')}")
    print(receipt.ids[0])
    return 0


def _text_of(raw: bytes) -> str:
    """PowerShell writes UTF-16."""
    return raw.decode(json.detect_encoding(raw), "replace")


def _exec(client: Client, options: Namespace) -> int:
    command = options.command[1:] if options.command[:1] == ["--"] else options.command
    if not command:
        _exec_parser().error("give the command to run, after --")
    client.timeout = EXEC_TIMEOUT
    spool, run_id = Spool(client), os.urandom(6).hex()

    def note(kind: str, **more: Any) -> None:
        event: Event = {"kind": kind, "task": options.task, "run": run_id}
        now = datetime.now(timezone.utc)
        event.update({"labels": dict(options.labels), "occurred_at": now, **more})  # type: ignore[typeddict-item]
        spool.add(event)

    def flush_quietly() -> None:
        with suppress(TocsinError):
            spool.flush()

    note("run.started")
    # Beside the job, which never waits for the server.
    (starting := threading.Thread(target=flush_quietly, daemon=True)).start()
    ending = Job(command, options.timeout).run()
    kind, sentence = _outcome(ending)
    code = TIMED_OUT if ending.timed_out else ending.code if ending.code >= 0 else 128 - ending.code
    data = {"exit_code": code, "duration": round(ending.seconds, 3), "output_tail": ending.tail}
    starting.join(EXEC_TIMEOUT + 1)
    note(kind, message=f"{sentence}\n\n{ending.tail}".strip(), data=data)
    try:
        spool.flush()
    except TocsinError as error:
        _say(f"{error}; the events {'wait for the next call' if spool.keeps_all else 'are lost'}")
    if ending.code < 0 and not ending.timed_out:
        # Whoever waits for this sees the same death as the job's.
        with suppress(OSError):
            signal.signal(-ending.code, signal.SIG_DFL)
        os.kill(os.getpid(), -ending.code)
    return code


def _outcome(ending: Ending) -> tuple[str, str]:
    whole = timedelta(seconds=round(ending.seconds))
    after = format_duration(whole) if ending.seconds > 10 else f"{ending.seconds:.2f}s"
    if ending.timed_out:
        return "run.timeout", f"Ran out of time after {after}."
    if ending.stopped_by or -ending.code in (signal.SIGTERM, signal.SIGINT):
        return (
            "run.stopped",
            f"Stopped by {signal.Signals(ending.stopped_by or -ending.code).name} after {after}.",
        )
    if ending.code < 0:
        return "run.failed", f"Killed by signal {-ending.code} after {after}."
    return (
        "run.failed" if ending.code else "run.succeeded",
        f"Exited with code {ending.code} after {after}.",
    )


def _send_parser() -> ArgumentParser:
    parser = _parser("send", "Sends one event, and prints its id.")
    parser.add_argument("kind", help="such as run.failed")
    for name in ("task", "severity", "title", "url", "run", "key", "status", "idempotency-key"):
        parser.add_argument(f"--{name}")
    parser.add_argument("--message", help="or - to read it from standard input")
    parser.add_argument(
        "--data",
        type=_field,
        action="append",
        default=[],
        metavar="NAME=VALUE",
        help="JSON, or else text",
    )
    return parser


def _exec_parser() -> ArgumentParser:
    parser = _parser("exec", "Runs a command, and reports its start and its end.")
    parser.add_argument("--task", required=True)
    parser.add_argument("--timeout", type=_seconds, metavar="DURATION", help="such as 90s or 2h")
    parser.add_argument("command", nargs=REMAINDER, metavar="-- COMMAND")
    return parser


def _parser(name: str, description: str) -> ArgumentParser:
    epilog = "TOCSIN_URL and TOCSIN_TOKEN say where to."
    parser = ArgumentParser(f"tocsin {name}", description=description, epilog=epilog)
    parser.add_argument(
        "--label", dest="labels", type=_pair, action="append", default=[], metavar="NAME=VALUE"
    )
    return parser


def _pair(text: str) -> tuple[str, str]:
    name, found, value = text.partition("=")
    if not (name and found):
        raise ArgumentTypeError("write it as NAME=VALUE")
    return name, value


def _field(text: str) -> tuple[str, Any]:
    name, value = _pair(text)
    try:
        found = json.loads(value, parse_constant=str)
    except ValueError:
        return name, value
    # As a number, the version 1.10 would lose its last digit.
    return name, value if isinstance(found, float) and repr(found) != value else found


def _seconds(text: str) -> float | None:
    try:
        return parse_duration(text).total_seconds() or None
    except ValueError as error:
        raise ArgumentTypeError(str(error)) from None


def _say(text: str) -> None:
    with suppress(OSError):
        print(f"tocsin: {text}", file=sys.stderr)
