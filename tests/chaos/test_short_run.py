import os

import pytest

from tests.chaos.cluster import binaries
from tests.chaos.run import run


def test_one_of_each_quick_fault_loses_nothing(tmp_path):
    database = "postgresql" if os.environ.get("DATABASE_URL") else "sqlite"
    if database == "postgresql" and not binaries():
        pytest.skip("starts a PostgreSQL of its own")
    outcome = run(tmp_path, database, faults=5, seed=1, freezes=False)
    assert (outcome.missing, set(outcome.answers)) == (0, {202, 503, "no answer"})
    assert outcome.accepted > 30
    assert outcome.problems.is_right, outcome.problems
    assert min(outcome.problems.open, outcome.problems.closed) > 0
