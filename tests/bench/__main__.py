"""`make bench`, or `make bench ARGS="latency idle"` for some of it."""

import os
import platform
import sys

from tests.bench import idle
from tests.bench.report import misses

BENCHES = {"latency": idle.latency, "idle": idle.footprint}

if unknown := set(sys.argv[1:]) - set(BENCHES):
    sys.exit(f"unknown benchmark {', '.join(unknown)}: choose from {', '.join(BENCHES)}")
database = "PostgreSQL" if os.environ.get("DATABASE_URL") else "SQLite"
print(f"{os.cpu_count()} cores, Python {platform.python_version()}, {database}")
for name in sys.argv[1:] or BENCHES:
    print(f"\n{name}: {BENCHES[name].__doc__}", flush=True)
    BENCHES[name]()
sys.exit(f"\nMissed: {'; '.join(misses)}" if misses else 0)
