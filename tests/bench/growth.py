"""Whether a database stops growing once retention has begun."""

import json

from tests.bench.pages import in_shell
from tests.bench.report import installation, show

RETENTION = 30
# The counts of messages are kept for 35 days.
DAYS = (RETENTION, 36, RETENTION + 10)


def growth():
    """40 like days of every sort of load on a shifted clock, with 30 days' retention
    (`forget_one_offs` is on; PostgreSQL is vacuumed once a day, as autovacuum would at least)"""
    with installation() as tocsin:
        assert tocsin.token  # Creates the installation.
        done = in_shell(tocsin, "steady", f"report({RETENTION}, {DAYS})")
        assert "Traceback" not in done.stderr, done.stderr
    rows, sizes = zip(*json.loads(done.stdout.partition("found:")[2]), strict=True)
    _line("at the end of day", DAYS)
    for table in rows[0]:
        _line(f"rows of {table}", [each[table] for each in rows])
    for part in sizes[0]:
        _line(f"kB of its {part}", [each[part] // 1024 for each in sizes])
    first, _, last = (sum(each.values()) for each in sizes)
    show(f"bytes on day {DAYS[2]}, over those on day {DAYS[0]}", last / first, at_most=1.1)
    name = f"tables with more rows on day {DAYS[2]} than on day {DAYS[1]}"
    show(name, len(grown(*rows[1:])), at_most=0)


def grown(before, after):
    """SQLite's text index merges its own tables now and then, so those go up and down."""
    tables = (it for it in after if not it.endswith(("_trigrams_data", "_trigrams_idx")))
    return {it: (before[it], after[it]) for it in tables if after[it] > before[it]}


def _line(name, figures):
    print(f"  {name:<44}{''.join(f'{each:>9,}' for each in figures)}")
