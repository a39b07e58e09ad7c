"""Empty databases of either kind, to copy into."""

import os
import secrets
from contextlib import contextmanager
from urllib.parse import urlsplit

import psycopg

CLUSTER = os.environ.get("DATABASE_URL", "")
HAS_POSTGRES = CLUSTER.startswith("postgres")


@contextmanager
def empty_database(kind, folder):
    """Its URL. `kind` is `sqlite` or `postgres`."""
    name = f"tocsin_test_{secrets.token_hex(6)}"
    if kind == "sqlite":
        yield f"sqlite:///{folder}/{name}/tocsin.sqlite3"
        return
    on_cluster(f"CREATE DATABASE {name}")
    try:
        yield urlsplit(CLUSTER)._replace(path=f"/{name}").geturl()
    finally:
        on_cluster(f"DROP DATABASE {name} WITH (FORCE)")


def on_cluster(statement, *parameters):
    with psycopg.connect(CLUSTER, autocommit=True) as connection:
        connection.execute(statement, parameters or None)
