"""What the benchmarks share: a throw-away installation, and figures beside their targets."""

import math
import tempfile
from contextlib import contextmanager

from tests.installation import Installation

misses = []


@contextmanager
def installation(**variables):
    with tempfile.TemporaryDirectory() as folder, Installation(folder, **variables) as tocsin:
        yield tocsin


def percentile(values, rank):
    return sorted(values)[math.ceil(len(values) * rank / 100) - 1]


def show(name, value, unit="", at_most=None, at_least=None):
    target = ""
    if at_most is not None or at_least is not None:
        is_met = value <= at_most if at_most is not None else value >= at_least
        bound = f"at most {at_most:,}" if at_most is not None else f"at least {at_least:,}"
        target = f"{bound}: {'met' if is_met else 'MISSED'}"
        misses.extend([] if is_met else [name])
    figure = f"{value:,.0f}" if abs(value) >= 100 or value == int(value) else f"{value:.3g}"
    print(f"  {name:<62}{figure:>9} {unit:<13}{target}", flush=True)


def cpu_seconds(processes):
    return sum(sum(each.cpu_times()[:2]) for each in processes)


def megabytes(processes):
    return sum(each.memory_info().rss for each in processes) / 2**20
