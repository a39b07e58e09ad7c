"""At most one message in a window, per route, namespace, task and kind."""

from dataclasses import dataclass
from datetime import datetime, timedelta

from notifier.engine.decision import Bundle
from notifier.engine.events import Event, fingerprint
from notifier.engine.routes import Route
from notifier.engine.state import State, StateEntry
from notifier.engine.times import is_ahead

# How long the count of what was held waits for a next message to report it.
COUNT_KEPT = timedelta(days=7)


@dataclass(slots=True)
class Window:
    opened_at: datetime
    # The events that it has held, and how many of them are sent when it ends.
    held: int = 0
    owed: int = 0


def entry_name(route: Route, event: Event) -> str:
    namespace = event.labels.get("namespace", "")
    return f"limit:{fingerprint(route.identity, namespace, event.task, event.kind)}"


def opened_at(state: State, route: Route, event: Event, now: datetime) -> datetime | None:
    """Of the window that is open, if one is."""
    window = _recall(state, route, event, now)
    if window is None or is_ahead(window.opened_at, now):
        return None
    return window.opened_at if now < window.opened_at + route.rate_limit else None


def count_held(state: State, route: Route, event: Event, now: datetime, *, is_owed: bool) -> None:
    if window := _recall(state, route, event, now):
        window.held += 1
        window.owed += is_owed
        expires_at = window.opened_at + route.rate_limit + COUNT_KEPT
        state.remember(entry_name(route, event), StateEntry(window, expires_at))


def open_window(state: State, route: Route, event: Event, now: datetime) -> int:
    """Returns how many events the last one held that are not sent by themselves."""
    last = _recall(state, route, event, now)
    state.remember(entry_name(route, event), StateEntry(Window(now), now + route.rate_limit))
    return last.held - last.owed if last else 0


def release(state: State, route: Route, event: Event, now: datetime) -> tuple[Bundle, int]:
    """For a problem that a window held. All that it held share the bundle, and the next window."""
    since, held = opened_at(state, route, event, now), 0
    if since is None:
        since, held = now, open_window(state, route, event, now)
    return Bundle(fingerprint(entry_name(route, event), since.isoformat()), now), held


def _recall(state: State, route: Route, event: Event, now: datetime) -> Window | None:
    entry = state.recall(entry_name(route, event), Window, now)
    return entry.value if entry else None
