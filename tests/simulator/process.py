"""One of the processes of `make simulate`, with a database of its own."""

import atexit
import os
from collections import Counter
from multiprocessing.util import Finalize
from typing import NamedTuple

import django
from django.core.management import call_command
from django.db import connection
from django.test.utils import setup_databases, teardown_databases

from tests.simulator.author import invent
from tests.simulator.oracle import judge
from tests.simulator.paging import author, oracle, timeline
from tests.simulator.timeline import explain


class Outcome(NamedTuple):
    seed: int
    judged: Counter
    messages: int
    # Of its first breach, if any.
    check: str
    timeline: str


def prepare():
    os.environ["DJANGO_SETTINGS_MODULE"] = "tests.settings"
    django.setup()
    databases = setup_databases(verbosity=0, interactive=False, serialized_aliases=[])
    # A pool's process leaves without calling what `atexit` holds.
    Finalize(None, atexit._run_exitfuncs, exitpriority=0)
    atexit.register(teardown_databases, databases, verbosity=0)
    if connection.vendor == "sqlite":
        # Nothing crashes here, and waiting for the disk would take most of the run.
        connection.cursor().execute("PRAGMA synchronous = OFF")
        connection.cursor().execute("PRAGMA journal_mode = WAL")


def run_seed(seed, allowed):
    from tests.simulator.world import play  # It needs Django set up.

    call_command("flush", interactive=False, verbosity=0, inhibit_post_migrate=True)
    record = play(invent(seed, allowed))
    breaches, judged = judge(record)
    first = (breaches[0].check, explain(record, breaches[0])) if breaches else ("", "")
    return Outcome(seed, judged, len(record.network.requests), *first)


def run_paging_seed(seed, allowed):
    from tests.simulator.paging.world import play  # It needs Django set up.

    call_command("flush", interactive=False, verbosity=0, inhibit_post_migrate=True)
    record = play(author.invent(seed, allowed))
    breaches, judged, notes = oracle.judge(record)
    first = ("", "")
    if breaches:
        first = breaches[0].check, timeline.explain(record, breaches[0], notes)
    return Outcome(seed, judged, sum(not it.refusal for it in record.network.attempts), *first)
