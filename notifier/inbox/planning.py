"""Has PostgreSQL read the inbox as SQLite does: along an index, and no further than it must."""

from collections.abc import Iterator
from contextlib import contextmanager

from django.db import transaction
from django.db.models import OuterRef, Subquery
from django.db.models.lookups import IsNull

from notifier.database import bulk
from notifier.database.backend import is_postgres
from notifier.models import Seen

# A plan that must scan a table all the same looks costly enough to compile, hence the last.
_OFF = ("enable_seqscan", "enable_bitmapscan", "jit")


@contextmanager
def along_indexes() -> Iterator[None]:
    """For reading the newest rows that a filter matches.

    The planner cannot tell how many rows hold a word. It guesses few, and sorts the whole table.
    But where they are few, a shortlist has named them.
    """
    if not is_postgres():
        yield
        return
    with transaction.atomic():
        bulk.run("SELECT " + ", ".join(f"set_config('{name}', 'off', true)" for name in _OFF))
        yield


def read_by(user_id: int) -> IsNull:
    """Looks each row up. For `EXISTS`, PostgreSQL would first load all that the person has read."""
    seen = Seen.objects.filter(user=user_id, notification=OuterRef("pk"))
    return IsNull(Subquery(seen.values("user")), False)
