"""`make bench`, or `make bench ARGS="latency pages"` for some of it."""

import os
import platform
import sys

from tests.bench import (
    beside,
    copying,
    features,
    growth,
    idle,
    insights,
    limits,
    listing,
    matching,
    pages,
    paging,
    pooler,
    problems,
    strain,
)
from tests.bench.report import misses

_ALL = [
    *(idle.latency, idle.footprint, paging.paging, beside.throughput, beside.singles),
    *(features.rules, features.silences, features.storm, features.prometheus, features.clients),
    *(matching.trees, matching.inhibition, matching.lasting, listing.listing),
    *(problems.problems, limits.groups, limits.megabytes),
    *(pages.pages, pages.editing, insights.insights, growth.growth),
    *(strain.bells, strain.neighbours, strain.backlog, copying.copying, pooler.pooler),
]
BENCHES = {bench.__name__: bench for bench in _ALL}

if unknown := set(sys.argv[1:]) - set(BENCHES):
    sys.exit(f"unknown benchmark {', '.join(unknown)}: choose from {', '.join(BENCHES)}")
database = "PostgreSQL" if os.environ.get("DATABASE_URL") else "SQLite"
print(f"{os.cpu_count()} cores, Python {platform.python_version()}, {database}")
for name in sys.argv[1:] or BENCHES:
    print(f"\n{name}: {BENCHES[name].__doc__}", flush=True)
    BENCHES[name]()
sys.exit(f"\nMissed: {'; '.join(misses)}" if misses else 0)
