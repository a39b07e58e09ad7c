"""Lends SQLite's connections again, as the pool does on PostgreSQL.

Every test and every `work()` opens some, and a new one must read the schema and prepare each
statement anew.
"""

from contextlib import contextmanager
from unittest import mock

from django.db.backends.sqlite3.base import DatabaseWrapper


@contextmanager
def pooling(name):
    """Only for the database of this name. Connections to any other are closed as usual."""
    idle, open_new, close = [], DatabaseWrapper.get_new_connection, DatabaseWrapper._close

    def lend(wrapper, parameters):
        wrapper.is_pooled = parameters["database"] == name
        try:
            return idle.pop() if wrapper.is_pooled else open_new(wrapper, parameters)
        except IndexError:
            return open_new(wrapper, parameters)

    def take_back(wrapper):
        opened = wrapper.connection
        if opened and getattr(wrapper, "is_pooled", False) and not opened.in_transaction:
            idle.append(opened)
        else:
            close(wrapper)

    with mock.patch.multiple(DatabaseWrapper, get_new_connection=lend, _close=take_back):
        yield
    for opened in idle:
        opened.close()
