"""What any tool would post to a Slack incoming webhook."""

import colorsys
import re
from dataclasses import replace
from datetime import datetime

from notifier.engine.config import Config
from notifier.engine.events import fingerprint, joined_key
from notifier.engine.kinds import MESSAGE
from notifier.engine.severity import Severity
from notifier.engine.state import State
from notifier.sources.base import Batch, Payload
from notifier.sources.form_body import read_form
from notifier.sources.slack_recovery import follow
from notifier.sources.slack_text import SlackText
from notifier.sources.third_party import Fields
from notifier.validation.errors import Invalid
from notifier.validation.text import cut

TITLE_CHARS = 200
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
    sender = str(payload.token_id), task, body.text("channel")
    name = f"reds:{fingerprint(*sender, said.link)}"

    def derive(state: State, at: datetime) -> Batch:
        return replace(batch, events=follow(state, name, batch.events[0], at))

    return Batch(derive=derive, state_names=[name])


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
