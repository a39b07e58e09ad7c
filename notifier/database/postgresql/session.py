"""What the server is asked to do about a process that has frozen, or a host that is cut off.

Either would otherwise keep its locks from all the others, and its connections for hours.
"""

from psycopg import BaseConnection
from psycopg.rows import TupleRow

_OF_A_SESSION = {
    "idle_in_transaction_session_timeout": "25s",
    "tcp_user_timeout": "10s",
    "tcp_keepalives_idle": "5",
    "tcp_keepalives_interval": "1",
    "tcp_keepalives_count": "5",
}
# Behind a pooler the server cannot see that a host is gone, so it ends that host's transactions
# one after the other, as each gets its locks and falls silent. There is time for two.
BEGIN_POOLED = (
    "BEGIN; SET LOCAL idle_in_transaction_session_timeout = '12s';"
    # For one that is not idle, because the rest of its answer cannot be sent.
    " SET LOCAL tcp_user_timeout = '12s'"
)


def set_up_if_direct(connection: BaseConnection[TupleRow]) -> str:
    """A query that gives no row behind a pooler, and leaves its shared sessions as they are.

    A pooler makes up the process id that it gives its client.
    """
    changes = (f"set_config('{name}', '{it}', false)" for name, it in _OF_A_SESSION.items())
    return f"SELECT {', '.join(changes)} WHERE pg_backend_pid() = {connection.info.backend_pid}"
