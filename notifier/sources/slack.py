"""What any tool would post to a Slack incoming webhook."""

import colorsys
import re
from dataclasses import replace
from datetime import datetime, timedelta

from notifier.engine.config import Config
from notifier.engine.events import Event, Status, fingerprint, joined_key
from notifier.engine.kinds import MESSAGE
from notifier.engine.severity import Severity
from notifier.engine.state import State, StateEntry
from notifier.sources.base import Batch, Payload
from notifier.sources.form_body import read_form
from notifier.sources.slack_text import SlackText
from notifier.sources.third_party import Fields
from notifier.validation.errors import Invalid
from notifier.validation.text import cut

TITLE_CHARS = 200
# How long, and how many, red messages wait for the green one of their sender and link.
REMEMBERED, MOST_WAITING = timedelta(days=35), 500
_RED, _YELLOW, _GREEN = "danger", "warning", "good"
_SEVERITIES = {_RED: Severity.ERROR, _YELLOW: Severity.WARNING}
# A first line that is the same whichever monitor the message is about.
_HEADING = re.compile(r"([^\W\d]+ ){0,3}(alert|alarm|notice|notification)s?\W*", re.IGNORECASE)


def read(payload: Payload, config: Config, now: datetime) -> Batch:
    body = Fields.of_body(_unwrapped(payload.body), "a Slack message, an object")
    said = SlackText(body)
    if not said.text:
        raise Invalid.at("text", message="no_text: give `text`, `blocks` or `attachments`")
    colours = {_colour(each.text("color")) for each in body.extras("attachments", "text")}
    severity = next((it for name, it in _SEVERITIES.items() if name in colours), Severity.INFO)
    is_a_monitors = bool(said.link and colours - {""})
    task = body.text("username") or payload.token_name
    title, message = _title_and_rest(said.text, is_a_monitors)
    buttons = [f"{label} ({url})" for url, label in said.buttons.items() if url != said.link]
    batch = body.batch(
        config.kinds,
        now,
        kind=MESSAGE,
        task=task,
        severity=severity,
        title=title,
        message="\n".join(filter(None, [message, *buttons])),
        labels={"channel": body.text("channel")} if body.text("channel") else {},
        url=said.link,
        key=joined_key(MESSAGE, task, fingerprint(said.text)),
    )
    if not is_a_monitors:
        return batch
    name = f"reds:{fingerprint(str(payload.token_id), task, said.link)}"
    return Batch(derive=lambda state, at: _follow(state, name, batch, at), state_names=[name])


def _follow(state: State, name: str, batch: Batch, now: datetime) -> Batch:
    """The format has no resolve, so a green message stands for one."""
    [event], entry = batch.events, state.recall(name, dict[str, str], now)
    titles = dict(entry.value) if entry else {}
    if event.severity is Severity.INFO:
        ended = _ended_by(event, titles)
        events = [replace(event, key=key, status=Status.RESOLVED) for key in ended] or [event]
        titles = {key: title for key, title in titles.items() if key not in ended}
    else:
        events = [event]
        titles = dict([*titles.items(), (event.key, event.title)][-MOST_WAITING:])
    state.remember(name, StateEntry(titles, now + REMEMBERED) if titles else None)
    return replace(batch, events=events)


def _ended_by(green: Event, titles: dict[str, str]) -> list[str]:
    """Several monitors may share one link. Then it ends those whose title is most like its own."""
    if len(set(titles.values())) <= 1:
        return list(titles)
    words = _words(green.title)
    shared = {key: len(words & _words(title)) for key, title in titles.items()}
    most = max(shared.values())
    return [key for key, count in shared.items() if count == most > 0]


def _words(title: str) -> set[str]:
    # Without Alertmanager's `[FIRING:2]`, whose number names nothing.
    return set(re.findall(r"\w[\w.-]*\w|\w", re.sub(r"firing:\d+", "", title.lower())))


def _title_and_rest(text: str, is_a_monitors: bool) -> tuple[str, str]:
    first, _, rest = text.partition("\n")
    if len(first) > TITLE_CHARS:
        return cut(first, TITLE_CHARS), text
    second = rest.strip().partition("\n")[0]
    if second and (second.startswith("[") or is_a_monitors) and _HEADING.fullmatch(first):
        return cut(f"{first.rstrip(': ')}: {second}", TITLE_CHARS), rest
    return first, rest


def _unwrapped(body: bytes) -> bytes:
    """Some tools send a form, with the JSON in its field `payload`."""
    form = dict(read_form(body) or ())
    return form.get("payload") or form.get("payload_json") or body


def _colour(given: str) -> str:
    """Slack's own name for the nearest of red, yellow and green, or none."""
    word = given.strip().lower()
    if not (found := re.fullmatch("#?([0-9a-f]{6}|[0-9a-f]{3})", word)):
        names = {"red": _RED, "yellow": _YELLOW, "orange": _YELLOW, "green": _GREEN}
        return word if word in (_RED, _YELLOW, _GREEN) else names.get(word, "")
    digits = found[1] if len(found[1]) == 6 else "".join(2 * digit for digit in found[1])
    hue, saturation, _ = colorsys.rgb_to_hsv(*(part / 255 for part in bytes.fromhex(digits)))
    degrees = hue * 360
    if saturation < 0.4 or 170 < degrees < 335:
        return ""
    if 20 < degrees <= 170:
        return _YELLOW if degrees <= 65 else _GREEN
    return _RED
