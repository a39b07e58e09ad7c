"""The engine's sets of problems, read from the database as the engine asks for them."""

from collections.abc import Iterable, Iterator, Mapping

from notifier.database import bulk
from notifier.database.bulk import Row
from notifier.engine.events import fingerprint
from notifier.engine.state import Ended, Sets
from notifier.intake import codec
from notifier.models import MemberRecord

_CHANGING = ("ended", "event_id", "resolve_id")


class StoredSets(Sets):
    """Holds what has been read of each set, with what this transaction has changed in it."""

    def __init__(self) -> None:
        super().__init__()
        self._whole: set[str] = set()
        self._begun: set[str] = set()
        self._changed: set[tuple[str, str]] = set()

    def assume(self, sets: Mapping[str, Iterable[str]]) -> None:
        """For those of a draft, which are not stored."""
        for name, keys in sets.items():
            self._sets[name] = dict.fromkeys(keys)
            self._whole.add(name)

    def load_first(self, names: Iterable[str]) -> list[str]:
        if not (unread := set(names) - self._begun - self._whole):
            return []
        firsts = "SELECT min(id) FROM notifier_member WHERE name IN %s GROUP BY name"
        rows = self._read(f"WHERE id IN ({firsts})", unread)
        self._begun |= unread
        self._whole |= unread - {row["name"] for row in rows}
        return [row["key"] for row in rows]

    def each(self, name: str) -> Iterator[str]:
        self.load_first([name])
        return super().each(name)

    def all(self, name: str) -> Mapping[str, Ended | None]:
        if name not in self._whole:
            self._read("WHERE name = %s ORDER BY id", name)
            self._whole.add(name)
        return super().all(name)

    def ended(self, name: str, key: str) -> Ended | None:
        if name not in self._whole and key not in self._sets.get(name, ()):
            self._read("WHERE handle = %s", fingerprint(name, key))
        return super().ended(name, key)

    def join(self, name: str, key: str, ended: Ended | None = None) -> None:
        super().join(name, key, ended)
        self._changed.add((name, key))

    def leave(self, name: str, key: str) -> None:
        super().leave(name, key)
        self._changed.add((name, key))

    def save(self) -> None:
        rows, gone = list[Row](), list[str]()
        for name, key in sorted(self._changed):
            handle, members = fingerprint(name, key), self._sets.get(name, {})
            if key not in members:
                gone.append(handle)
                continue
            row: Row = {"handle": handle, "name": name, "key": key, **dict.fromkeys(_CHANGING)}
            if ended := members[key]:
                row.update(ended=codec.encode(ended), event_id=ended.event)
                row.update(resolve_id=ended.resolve)
            rows.append(row)
        if gone:
            bulk.run("DELETE FROM notifier_member WHERE handle IN %s", gone)
        bulk.upsert(MemberRecord, rows, "handle", _CHANGING)

    def _read(self, where: str, value: object) -> list[Row]:
        rows = bulk.select(MemberRecord, ("name", "key", "ended"), where, value)
        for row in rows:
            if (row["name"], row["key"]) not in self._changed:
                ended = row["ended"] and codec.decode(row["ended"], Ended)
                self._sets.setdefault(row["name"], {}).setdefault(row["key"], ended)
        return rows
