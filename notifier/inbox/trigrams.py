"""An index of the notifications' text, by each three characters in a row, in any letter case.

SQLite's is FTS5. PostgreSQL's is GIN over numbers that are worked out here, because a hosted
database may not have pg_trgm, and a backup that needs it could not be restored there.
"""

from collections.abc import Iterable, Sequence
from typing import TypeVar

from notifier.database import bulk
from notifier.database.backend import is_postgres

T = TypeVar("T")

# More would narrow little, and each costs a look-up.
MOST_SOUGHT = 24
# On PostgreSQL, a row with more text than this is not indexed, and every search finds it.
MOST_CHARS = 20_000
_TOO_LONG = -1
_COLUMNS = ("title", "task", "excerpt", "kind", "severity", "labels")


def query(choices: Iterable[Iterable[str]]) -> tuple[str, list[str]] | None:
    """For the ids of rows that may have all the texts of a choice. None if one is too short."""
    if is_postgres():
        numbers = [_spread([it for text in texts for it in _numbers(text)]) for texts in choices]
        if not (numbers and all(numbers)):
            return None
        arrays = [_as_array(each) for each in (*numbers, [_TOO_LONG])]
        either = " OR ".join("trigrams @> %s::integer[]" for _ in arrays)
        return f"SELECT id FROM notifier_trigrams WHERE {either}", arrays
    terms = [_terms(list(texts)) for texts in choices]
    if not all(terms):
        return None
    either = " OR ".join(" AND ".join(each) for each in terms)
    return "SELECT rowid AS id FROM notifier_trigrams WHERE notifier_trigrams MATCH %s", [either]


def refresh(ids: list[int]) -> None:
    """Of notifications that are new, changed or gone."""
    own = "FROM notifier_notification WHERE id IN %s"
    if not is_postgres():
        texts = f"SELECT id, {' || char(10) || '.join(_COLUMNS)} {own}"
        bulk.run("DELETE FROM notifier_trigrams WHERE rowid IN %s", ids)
        bulk.run(f"INSERT INTO notifier_trigrams(rowid, text) {texts}", ids)
        return
    text = f"left(concat_ws(chr(10), {', '.join(_COLUMNS)}), {MOST_CHARS + 1})"
    rows = [
        {"id": id, "trigrams": set(_numbers(text)) if len(text) <= MOST_CHARS else [_TOO_LONG]}
        for id, text in bulk.run(f"SELECT id, {text} {own}", ids)
    ]
    given = "SELECT * FROM json_populate_recordset(NULL::notifier_trigrams, %s)"
    bulk.run("DELETE FROM notifier_trigrams WHERE id IN %s", ids)
    bulk.run(f"INSERT INTO notifier_trigrams {given}", bulk.as_json(rows))


def spellings(word: str) -> set[str]:
    """To look for, since SQLite knows the letter case of ASCII alone."""
    return {word} if word.isascii() else {word, word.lower(), word.upper(), word.title()}


def folded(text: str) -> str:
    """Letters that a database's `upper` makes alike are alike here, even Turkish ones."""
    return text.upper().casefold().replace("\N{COMBINING DOT ABOVE}", "")


def _numbers(text: str) -> list[int]:
    """Three bytes make one."""
    data = folded(text).encode()
    return [a << 16 | b << 8 | c for a, b, c in zip(data, data[1:], data[2:], strict=False)]


def _terms(texts: list[str]) -> list[str]:
    """FTS5 does not know the capitals of every letter, such as `ß`, so each spelling is sought."""
    terms = _spread([it for text in texts if text.isascii() for it in _phrases(text)])
    for text in (each for each in texts if not each.isascii()):
        ways = [" AND ".join(_spread(_phrases(each))) for each in sorted(spellings(text))]
        if all(ways):
            terms.append(f"({' OR '.join(ways)})")
    return terms


def _phrases(text: str) -> list[str]:
    return ['"{}"'.format(text[at : at + 3].replace('"', '""')) for at in range(len(text) - 2)]


def _spread(trigrams: Sequence[T]) -> list[T]:
    distinct = list(dict.fromkeys(trigrams))
    return distinct[:: -(1 + len(distinct) // MOST_SOUGHT)]


def _as_array(numbers: Iterable[int]) -> str:
    return f"{{{','.join(map(str, numbers))}}}"
