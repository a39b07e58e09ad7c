"""Splits rows into pieces by their bytes, so that no reader holds more than it has room for."""

import json
from collections.abc import Iterator, Sequence

from django.db.models import Model

from notifier.database import bulk
from notifier.database.backend import is_postgres

PIECE_BYTES = 4 * 1024 * 1024
# Rows are measured this many at a time, since whoever wants only one piece would pay for the rest.
_FIRST_STEP, _LONGEST_STEP = 64, 512


def pieces(model: type[Model], ids: Sequence[int], columns: Sequence[str]) -> Iterator[list[int]]:
    """The ids in their order. A piece has at least one, and an id that is there twice counts so."""
    piece, total, at, step = list[int](), 0, 0, _FIRST_STEP
    while some := ids[at : at + step]:
        sizes = _sizes(model, some, columns)
        for id in some:
            if piece and total + sizes.get(id, 0) > PIECE_BYTES:
                yield piece
                piece, total = [], 0
            piece.append(id)
            total += sizes.get(id, 0)
        at, step = at + step, _LONGEST_STEP
    if piece:
        yield piece


def how_many_fit(model: type[Model], ids: Sequence[int], columns: Sequence[str]) -> int:
    return len(next(pieces(model, ids, columns), ()))


def _sizes(model: type[Model], ids: Sequence[int], columns: Sequence[str]) -> dict[int, int]:
    length = 'octet_length("{}"::text)' if is_postgres() else 'length(CAST("{}" AS BLOB))'
    total = " + ".join(map(length.format, columns))
    rest = f"FROM {model._meta.db_table} WHERE id IN %s"
    if is_postgres():
        return dict(bulk.run(f"SELECT id, {total} {rest}", set(ids)))
    [(found,)] = bulk.run(f"SELECT json_group_array(json_array(id, {total})) {rest}", set(ids))
    return dict(json.loads(found))
