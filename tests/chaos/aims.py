"""Stops a host in the middle of a chosen transaction, so that it is cut off holding locks."""

from contextlib import contextmanager

from tests.installation import eventually

# The write that each is stopped after.
AIMS = {
    "intake": ("INSERT ON notifier_event", "NEW.kind = 'run.failed'"),
    "timer": ("INSERT ON notifier_delivery", "NEW.lane = 'phone' AND NEW.action = 'notify'"),
    "lane": ("UPDATE ON notifier_lane", "NEW.name = 'hook' AND NEW.holder <> ''"),
    "listener": ("UPDATE ON notifier_listener", "NEW.holder <> ''"),
    "pulse": ("UPDATE ON notifier_fact", "NEW.name = 'hosts'"),
}
_GATE = 0x7E57
_WAIT = f"""
    CREATE FUNCTION wait_at_gate() RETURNS trigger LANGUAGE plpgsql AS $$ BEGIN
        PERFORM pg_advisory_lock_shared({_GATE}, TG_ARGV[0]::int);
        PERFORM pg_advisory_unlock_shared({_GATE}, TG_ARGV[0]::int);
        RETURN NULL;
    END $$
"""
_WAITING = f"""
    SELECT host(client_addr) FROM pg_locks JOIN pg_stat_activity USING (pid)
    WHERE locktype = 'advisory' AND classid = {_GATE} AND NOT granted
"""


def install(database):
    database.execute(_WAIT)
    for number, (aim, (write, condition)) in enumerate(AIMS.items()):
        gate = f"FOR EACH ROW WHEN ({condition}) EXECUTE FUNCTION wait_at_gate({number})"
        database.execute(f"CREATE TRIGGER gate_{aim} AFTER {write} {gate}")


@contextmanager
def caught(database, aim):
    """Gives the address of the first to get there, which goes on when the block ends."""
    gate = _GATE, list(AIMS).index(aim)
    database.execute("SELECT pg_advisory_lock(%s, %s)", gate)
    try:
        yield eventually(lambda: database.execute(_WAITING).fetchone())[0]
    finally:
        database.execute("SELECT pg_advisory_unlock(%s, %s)", gate)
