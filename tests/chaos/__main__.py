"""`make chaos`, or `make chaos ARGS="--database sqlite --seed 2"`."""

import sys
import tempfile
from argparse import ArgumentParser

from tests.chaos.run import run

parser = ArgumentParser("make chaos")
parser.add_argument("--database", choices=["sqlite", "postgresql"], action="append")
parser.add_argument("--faults", type=int, default=50)
parser.add_argument("--seed", type=int, default=1)
options, has_failed = parser.parse_args(), False
for database in options.database or ["sqlite", "postgresql"]:
    with tempfile.TemporaryDirectory() as folder:
        outcome = run(folder, database, options.faults, options.seed)
    print(f"{database}: {dict(outcome.faults)}\n  answers: {dict(outcome.answers)}")
    print(
        f"  accepted {outcome.accepted}, missing {outcome.missing}, duplicates {outcome.duplicates}"
    )
    print(f"  problems: {outcome.problems._asdict()}")
    print(f"  deliveries that spent their budget: {outcome.failed_deliveries}")
    has_failed |= not outcome.problems.is_right
    has_failed |= bool(outcome.missing or outcome.answers.keys() - {202, 503, "no answer"})
sys.exit(has_failed)
