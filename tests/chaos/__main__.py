"""`make chaos`, or `make chaos ARGS="--only sqlite --seed 2"`."""

import signal
import sys
import tempfile
from argparse import ArgumentParser
from functools import partial

from tests.chaos.cuts import LIMITS, run_cuts
from tests.chaos.network import obstacle
from tests.chaos.run import run

PARTS = ["sqlite", "postgresql", "hosts"]
say = partial(print, flush=True)


def on_one_host(folder, database, options):
    outcome = run(folder, database, options.faults, options.seed)
    say(f"{database}: {dict(outcome.faults)}\n  answers: {dict(outcome.answers)}")
    say(
        f"  accepted {outcome.accepted}, missing {outcome.missing}, duplicates {outcome.duplicates}"
    )
    say(f"  problems: {outcome.problems._asdict()}")
    say(f"  deliveries that spent their budget: {outcome.failed_deliveries}")
    has_odd_answers = outcome.answers.keys() - {202, 503, "no answer"}
    return outcome.problems.is_right and not (outcome.missing or has_odd_answers)


def on_two_hosts(folder, options):
    if why := obstacle():
        say(f"hosts: skipped, because {why}")
        return True
    say("hosts: the seconds until each of these happened")
    outcome = run_cuts(folder, options.cuts, options.seed, say)
    for name, limit in LIMITS.items():
        longest = max((cut.seconds[name] for cut in outcome.cuts), default=0)
        say(f"  {name}: {longest:.1f} s at worst, of {limit} allowed")
    say(f"  answers: {dict(outcome.answers)}")
    say(f"  accepted {outcome.accepted}, duplicates {outcome.duplicates}")
    for breach in outcome.breaches:
        say(f"  FAILED: {breach}")
    return not outcome.breaches


parser = ArgumentParser("make chaos")
parser.add_argument("--only", "--database", choices=PARTS, action="append")
parser.add_argument("--faults", type=int, default=100, help="on each database")
parser.add_argument("--cuts", type=int, default=12, help="of one of two hosts")
parser.add_argument("--seed", type=int, default=1)
options, is_right = parser.parse_args(), True
signal.signal(signal.SIGTERM, signal.default_int_handler)  # So that it clears up then too.
for part in options.only or PARTS:
    with tempfile.TemporaryDirectory() as folder:
        if part == "hosts":
            is_right &= on_two_hosts(folder, options)
        else:
            is_right &= on_one_host(folder, part, options)
sys.exit(not is_right)
