"""Lets `pg_dump` work behind a pooler, by passing on all that it asks within one transaction.

Left to itself it empties the search path of whichever session it gets, before it begins a
transaction in another. That spoils the dump, and the queries of the pooler's other clients.

It connects to a socket in a private folder instead, where this answers in PostgreSQL's protocol
(postgresql.org/docs/current/protocol.html). It only ever sends plain queries.
"""

import socket
import struct
from collections.abc import Iterator
from concurrent.futures import ThreadPoolExecutor
from contextlib import closing, contextmanager, suppress
from io import BufferedRWPair
from tempfile import TemporaryDirectory

import psycopg
from psycopg.conninfo import make_conninfo
from psycopg.pq.abc import PGresult

from notifier.validation.errors import Invalid

_PORT = 5432
_REPORTED = ("server_version", "server_encoding", "client_encoding", "standard_conforming_strings")


@contextmanager
def relay(parameters: str, password: str) -> Iterator[str]:
    """Gives what `pg_dump` is to connect with."""
    try:
        with (
            closing(
                psycopg.connect(parameters, password=password or None, autocommit=True)
            ) as link,
            TemporaryDirectory() as folder,
            socket.create_server(
                path := f"{folder}/.s.PGSQL.{_PORT}", family=socket.AF_UNIX
            ) as own,
            ThreadPoolExecutor(1, "relay") as thread,
        ):
            link.prepare_threshold = None
            link.execute("BEGIN ISOLATION LEVEL REPEATABLE READ, READ ONLY")
            serving = thread.submit(_serve, own, link)
            try:
                yield _address(folder, link.info.dbname)
            finally:
                with socket.socket(socket.AF_UNIX) as knock:  # In case it never connected.
                    knock.connect(path)
                serving.result()
            # Only a prepared statement outlasts a rollback. After a fault, the pooler drops it all.
            link.execute("DEALLOCATE ALL; ROLLBACK")
    except psycopg.Error as error:
        raise Invalid.at(message=f"the database could not be dumped: {error}") from None


def _address(folder: str, database: str) -> str:
    """Says what variables such as PGHOSTADDR would otherwise say of the real server."""
    plain = {"hostaddr": "", "channel_binding": "disable", "target_session_attrs": "any"}
    return make_conninfo(host=folder, port=_PORT, dbname=database, **plain)


def _serve(listener: socket.socket, link: psycopg.Connection) -> None:
    client, _ = listener.accept()
    # If `pg_dump` breaks off, it says why itself.
    with client, suppress(ConnectionError), client.makefile("rwb") as stream:
        if not _receive(stream):
            return
        _send(stream, b"R", struct.pack("!i", 0))  # It needs no password.
        for name in _REPORTED:
            _send(stream, b"S", f"{name}\0{link.info.parameter_status(name)}\0".encode())
        while True:
            _send(stream, b"Z", b"I")  # Ready.
            stream.flush()
            if stream.read(1) != b"Q":
                return
            _answer(stream, link, _receive(stream).removesuffix(b"\0"))


def _answer(stream: BufferedRWPair, link: psycopg.Connection, query: bytes) -> None:
    with link.cursor() as cursor:
        if query.startswith(b"COPY "):
            with cursor.copy(query) as rows:
                _send(stream, b"H", struct.pack("!bh", 0, 0))
                for row in rows:
                    _send(stream, b"d", bytes(row))
            _send(stream, b"c", b"")
        else:
            cursor.execute(query)
            if cursor.pgresult and cursor.description is not None:
                _send_table(stream, cursor.pgresult)
        _send(stream, b"C", f"{cursor.statusmessage or ''}\0".encode())


def _send_table(stream: BufferedRWPair, result: PGresult) -> None:
    columns, count = range(result.nfields), struct.pack("!h", result.nfields)
    heads = (
        (result.fname(at) or b"") + struct.pack("!xihIhih", 0, 0, result.ftype(at), -1, -1, 0)
        for at in columns
    )
    _send(stream, b"T", count + b"".join(heads))
    for row in range(result.ntuples):
        _send(stream, b"D", count + b"".join(_value(result.get_value(row, at)) for at in columns))


def _value(text: bytes | None) -> bytes:
    return struct.pack("!i", -1) if text is None else struct.pack("!i", len(text)) + text


def _send(stream: BufferedRWPair, kind: bytes, body: bytes) -> None:
    stream.write(kind + struct.pack("!i", len(body) + 4) + body)


def _receive(stream: BufferedRWPair) -> bytes:
    """Empty once the other end has closed."""
    length = int.from_bytes(stream.read(4))
    return stream.read(length - 4) if length else b""
