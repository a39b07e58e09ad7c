"""Turns every generation of RunWisp's key names into the native ones."""

from collections.abc import Iterator
from typing import Any

from notifier.config.document import Section
from notifier.config.importers.drafts import Draft, Reading
from notifier.engine.globs import escape
from notifier.engine.words import nearest, quoted
from notifier.validation.errors import Path, wrong_type
from notifier.validation.text import cut_name

FAILURES = ["run.failed", "run.timeout", "run.crashed"]

# Kinds that later versions raise. One is added to the catalogue when a file first names it.
LATER_KINDS: dict[str, dict[str, Any]] = {
    "run.missed": {"role": "failure"},
    "service.fatal": {"family": "run", "role": "failure"},
    "run.long_running": {"needs_route": True},
    "log.disk_pressure": {"needs_route": True},
}
_LATER_FAILURES = [*FAILURES, "run.missed", "service.fatal"]
_OUTCOMES = {
    **{word: f"run.{word}" for word in ("started", "succeeded", "failed", "timeout", "crashed")},
    **{word: f"run.{word}" for word in ("stopped", "missed", "long_running")},
    **dict.fromkeys(("log_overflow", "unhealthy", "queue_full"), "run.failed"),
    "daemon_stopped": "run.stopped",
}
SUGAR = {
    "notify_on_failure": FAILURES,
    "notify_on_success": ["run.succeeded"],
    "notify": [*_LATER_FAILURES, "run.long_running"],
}
NOTIFY_NAMES = {
    "append_notifiers": "default_notifiers",
    "global_notifiers": "default_notifiers",
    "default_timeout": "retry_budget",
}
# Only RunWisp has these tables, and these keys in a task.
_ITS_TABLES, _ITS_TASK_KEYS = {"scheduler", "daemon", "storage"}, {"run", "cron"}
# Its types that Tocsin lacks, and what serves in their place.
_OTHER_TYPES = {"sendmail": "email", "gotify": "apprise"}
_IGNORED_IN_NOTIFY = {
    "queue_size": "the queue is in the database and has no size",
    **dict.fromkeys(
        ("history_keep", "keep_notifications", "history_keep_for", "keep_for"),
        "Tocsin keeps its own history",
    ),
    **dict.fromkeys(
        ("occurrence_ring", "keep_occurrences", "coalesce_every", "coalesce_limit"),
        "every occurrence is kept",
    ),
}
_IGNORED_IN_NOTIFIER = {
    "template_path": "Tocsin does not read RunWisp's template files",
    "reply_to": "mail is sent with no Reply-To",
}


class _Renamer:
    """A table whose keys are being renamed, remembering what the file called each."""

    def __init__(self, reading: Reading, path: Path, raw: dict[str, Any]) -> None:
        self.reading, self.path, self.raw = reading, path, dict(raw)
        self.places: dict[str, Path] = {}

    def find(self, name: str) -> str | None:
        return next((key for key in self.raw if key.lower() == name), None)

    def pop(self, name: str) -> Any:
        return self.raw.pop(key) if (key := self.find(name)) else None

    def rename(self, old: str, new: str, form: str = "") -> None:
        if (value := self.pop(old)) is None:
            return
        if self.find(new):
            self.reading.refuse((*self.path, old), f"says the same as `{new}`: keep one of them")
            return
        self.raw[new] = form % value if form and isinstance(value, str) else value
        self.places[new] = (*self.path, old)

    def ignore(self, reasons: dict[str, str]) -> None:
        for name, reason in reasons.items():
            if self.pop(name) is not None:
                self.reading.note((*self.path, name), f"ignored: {reason}")

    def places_under(self, *parents: str) -> dict[Path, Path]:
        return {(*parents, name): place for name, place in self.places.items()}


def is_runwisps(file: str, tables: dict[str, Any]) -> bool:
    """Tocsin's own format is a superset, so only what is not about notifications tells."""
    groups = (tables.get("tasks"), tables.get("services"))
    units = [unit for group in groups if isinstance(group, dict) for unit in group.values()]
    has_jobs = any(isinstance(unit, dict) and unit.keys() & _ITS_TASK_KEYS for unit in units)
    return has_jobs or bool(tables.keys() & _ITS_TABLES) or "runwisp" in file.lower()


def leave_out_unused(reading: Reading) -> None:
    """A notifier of a type that Tocsin lacks is refused only if somebody would go untold."""
    users = (
        it.raw
        for it in reading.drafts
        if it.section in (Section.ROUTE, Section.RULE, Section.SETTING)
    )
    named = {token.partition(":")[0].strip() for token in _texts_in(list(users))}
    for draft in [each for each in reading.drafts if each.section is Section.NOTIFIER]:
        given = {key.lower(): str(value).strip() for key, value in draft.raw.items()}
        kind = given.get("type", "").lower()
        if kind in _OTHER_TYPES and given.get("id") not in named:
            reading.drafts.remove(draft)
            advice = f"use `{_OTHER_TYPES[kind]}`"
            reading.warn(draft.path, f"left out: Tocsin has no type `{kind}`; {advice}")


def _texts_in(value: Any) -> Iterator[str]:
    if isinstance(value, str):
        yield value
    elif isinstance(value, dict | list | tuple):
        for each in value.values() if isinstance(value, dict) else value:
            yield from _texts_in(each)


def notify_settings(
    reading: Reading, raw: dict[str, Any], is_runwisps: bool
) -> tuple[dict[str, Any], dict[str, Path]]:
    table = _Renamer(reading, ("notify",), raw)
    for old, new in NOTIFY_NAMES.items():
        table.rename(old, new)
    if table.pop("disable_inapp") is True and not table.find("default_notifiers"):
        table.raw["default_notifiers"] = []
    table.ignore(_IGNORED_IN_NOTIFY)
    window = table.raw.get(table.find("coalesce_window") or "", "1h")
    _fold_outbound(reading, table.pop("coalesce_outbound"), window, is_runwisps)
    return table.raw, table.places


def _fold_outbound(reading: Reading, wanted: Any, window: Any, is_runwisps: bool) -> None:
    path = ("notify", "coalesce_outbound")
    routes = [draft.raw for draft in reading.drafts if draft.section is Section.ROUTE]
    if wanted is True:
        for route in routes:
            route.setdefault("rate_limit", window)
        reading.note(path, f"becomes a `rate_limit` of {window!s:.20} on each route of this file")
    elif wanted is not None and wanted is not False:
        reading.refuse(path, wrong_type("true or false", wanted))
    elif wanted is None and is_runwisps and any("rate_limit" not in it for it in routes):
        message = "RunWisp folds outbound repeats by default and Tocsin does not"
        reading.note((), f"{message}: give a route a `rate_limit` for that")


def add_notifier(reading: Reading, path: Path, raw: dict[str, Any]) -> None:
    table = _Renamer(reading, path, raw)
    for secret in ("webhook_url", "bot_token", "password"):
        table.rename(f"{secret}_env", secret, "${%s}")
        table.rename(f"{secret}_file", secret, "${file:%s}")
    table.rename("tls_mode", "tls")
    if str(raw.get(table.find("type") or "")).strip().lower() == "pushover":
        table.rename("user", "user_key")
    table.ignore(_IGNORED_IN_NOTIFIER)
    if not table.find("text"):
        table.ignore({"parse_mode": "the standard Telegram message is always MarkdownV2"})
    if table.pop("tls_skip_verify") is True:
        table.raw["tls_verify"] = False
        table.places["tls_verify"] = (*path, "tls_skip_verify")
    to = table.find("to")
    if to and (copies := table.find("cc")) and _are_lists(table.raw[to], table.raw[copies]):
        table.raw[to] = table.raw[to] + table.pop("cc")
        reading.note((*path, "cc"), "these addresses are added to `to`")
    if table.pop("bcc"):
        message = "hidden copies are not sent: move them to `to`, or to a notifier of their own"
        reading.refuse((*path, "bcc"), message)
    reading.drafts.append(Draft(Section.NOTIFIER, table.raw, path, table.places_under()))


def add_route(reading: Reading, path: Path, raw: dict[str, Any]) -> None:
    route = _Renamer(reading, path, raw)
    route.rename("notifiers", "notify")
    places = route.places_under()
    # Only the later `[[route]]` may leave out the kinds, to mean all of them.
    needs_kinds = path[0] == "notification_route"
    key = route.find("match") or "match"
    if isinstance(given := route.raw.get(key, None if needs_kinds else {}), dict):
        match = _Renamer(reading, (*path, "match"), given)
        match.rename("kinds", "kind")
        kinds = _native_kinds(match.pop("kind"))
        if match.pop("failure") is True:
            is_narrowed = kinds and isinstance(kinds, list)
            kinds = [kind for kind in _LATER_FAILURES if not is_narrowed or kind in kinds]
        if kinds is not None or not needs_kinds:
            match.raw["kind"] = ["*"] if kinds is None else kinds
        _imply_kinds(reading, path, kinds)
        route.raw[key] = match.raw
        places |= match.places_under("match")
    reading.drafts.append(Draft(Section.ROUTE, route.raw, path, places))


def add_sugar(reading: Reading, path: Path, raw: dict[str, Any]) -> None:
    group, name = map(str, path)
    for key, notify in raw.items():
        if (kinds := SUGAR.get(key.lower())) is None:
            if key.lower() in ("notify_on_missed", "treat_missed_as_failure", "failures"):
                reading.note((*path, key), "ignored: the sender decides what is a failure")
            elif guess := nearest(key, SUGAR, cutoff=0.8):
                reading.refuse((*path, key), f"unknown key {quoted(key)}: did you mean `{guess}`?")
        elif notify != []:
            route = {
                "name": f"{group}.{cut_name(name, 150)}.{key.lower()}",
                "match": {"kind": kinds, "task": escape(name)},
                "notify": notify,
                "with_defaults": True,
            }
            _imply_kinds(reading, path, kinds)
            reading.drafts.append(Draft(Section.ROUTE, route, path, {("notify",): (*path, key)}))


def _native_kinds(kinds: Any) -> Any:
    if isinstance(kinds, str):
        kinds = [kinds]
    if not isinstance(kinds, list):
        return kinds
    return [_OUTCOMES.get(kind.lower(), kind) if isinstance(kind, str) else kind for kind in kinds]


def _imply_kinds(reading: Reading, path: Path, kinds: Any) -> None:
    for name, body in LATER_KINDS.items():
        if isinstance(kinds, list) and name in kinds:
            reading.drafts.append(
                Draft(Section.KIND, {"name": name, **body}, path, is_implied=True)
            )


def _are_lists(*values: Any) -> bool:
    return all(isinstance(value, list) for value in values)
