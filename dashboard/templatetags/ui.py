"""Tags and filters that every template has."""

import re
from datetime import datetime
from functools import cache
from importlib.resources import files
from io import BytesIO
from typing import Any
from urllib.parse import urlencode
from xml.etree import ElementTree
from zipfile import ZipFile
from zoneinfo import ZoneInfo

from django import template
from django.template.loader import render_to_string
from django.urls import reverse
from django.utils.html import escape, format_html
from django.utils.safestring import SafeString, mark_safe

from dashboard import zones
from dashboard.bell.frames import states
from dashboard.forms.search import token
from notifier.config.document import Item, Section
from notifier.config.history import difference
from notifier.engine import globs
from notifier.engine.destinations import BELL
from notifier.engine.words import counted
from notifier.validation.text import cut, is_web_link

register = template.Library()

SPARK_BARS = 12
ROWS_REMEMBERED = 1_000
_drawn_rows: dict[object, SafeString] = {}
# It does not end in punctuation, nor in a bracket that it did not open.
_WEB_ADDRESS = re.compile(
    r"""\b(https?://(?:[^\s<>"`()]|\([^\s<>"`()]*\))+(?<![.,;:!?'\]]))""", re.IGNORECASE
)
_SEVERITY_ICONS = {
    "info": "info",
    "warning": "triangle-alert",
    "error": "circle-x",
    "critical": "siren",
}
_STATE_ICONS = {
    "open": "circle-dot",
    "acknowledged": "check",
    "resolved": "circle-check",
    "pending": "clock",
    "sent": "circle-check",
    "failed": "circle-x",
    "cancelled": "ban",
    "silenced": "bell-off",
    "snoozed": "alarm-clock",
    "unsent": "layers",
    "inhibited": "corner-down-right",
    "discarded": "circle-slash",
    "active": "bell-off",
    "ended": "ban",
}
_ENTRY_ICONS = {
    "event": "activity",
    "hold": "circle-pause",
    "gap": "ellipsis",
    "acknowledge": "check",
    "unacknowledge": "undo-2",
    "snooze": "alarm-clock",
    "resolve": "circle-check",
    "note": "message-square",
}
_OUTCOME_ICONS = {
    "skipped": "minus",
    "held": "circle-pause",
    "waiting": "clock",
    "grouped": "layers",
}


@register.simple_tag
@cache
def icon(name: str) -> SafeString:
    source = _icon_archive().read(f"{name}.svg").decode()
    svg = ElementTree.fromstring(source.replace('xmlns="http://www.w3.org/2000/svg"', ""))
    svg.attrib |= {"width": "16", "height": "16", "class": "icon", "aria-hidden": "true"}
    return mark_safe(ElementTree.tostring(svg, encoding="unicode"))


@cache
def _icon_archive() -> ZipFile:
    """Lucide's own function reads the whole index again for each icon."""
    return ZipFile(BytesIO(files("lucide").joinpath("lucide.zip").read_bytes()))


@register.simple_tag
@cache
def severity(name: str) -> SafeString:
    return format_html(
        '<span class="severity {0}">{1}{0}</span>', name, icon(_SEVERITY_ICONS[name])
    )


@register.simple_tag
@cache
def state(name: str) -> SafeString:
    return format_html('<span class="state {0}">{1}{0}</span>', name, icon(_STATE_ICONS[name]))


@register.simple_tag
def holds(symptom_count: int) -> str:
    if not symptom_count:
        return ""
    said = counted(symptom_count, "symptom")
    return format_html('<span class="state">{}holds {}</span>', icon("list-tree"), said)


@register.simple_tag
def entry_icon(type: str, state: str) -> SafeString:
    return icon(_STATE_ICONS.get(state) or _ENTRY_ICONS.get(type, "circle-dot"))


@register.simple_tag
def outcome(name: str) -> SafeString:
    return icon(_OUTCOME_ICONS.get(name, "check"))


@register.simple_tag(takes_context=True)
def nav_link(context: template.Context, name: str, label: str, icon_name: str) -> SafeString:
    url, here = reverse(name), context["request"].path
    is_here = here == url if name == "overview" else here.startswith(url)
    return _link(url, is_here, format_html("{}{}", icon(icon_name), label))


@register.simple_tag(takes_context=True)
def tab_link(context: template.Context, name: str, label: str) -> SafeString:
    return _link(reverse(name), context["request"].path == reverse(name), label)


def _link(url: str, is_here: bool, label: str) -> SafeString:
    current = mark_safe(' aria-current="page"' if is_here else "")
    return format_html('<a href="{}"{}>{}</a>', url, current, label)


@register.filter
def when(time: datetime | None) -> str:
    """`time.js` makes it relative, with the exact time in the viewer's zone on hover."""
    if not time:
        return ""
    exact = time.isoformat(timespec="milliseconds")
    return format_html('<time datetime="{}">{} UTC</time>', exact, f"{time:%Y-%m-%d %H:%M}")


@register.filter
def prose(text: str, written_at: datetime | None = None) -> SafeString:
    """Escapes the text, sets what is between backticks as code, and puts times in the zone."""
    local = zones.localise(str(text), written_at)
    return mark_safe(re.sub(r"`([^`]+)`", r"<code>\1</code>", escape(local)))


@register.filter
def destination(token: object) -> str:
    return "the bell" if str(token) == str(BELL) else format_html("<code>{}</code>", token)


@register.filter
def with_links(text: str) -> SafeString:
    """Escapes the text. Only `http` and `https` addresses become links."""
    parts = _WEB_ADDRESS.split(text)
    link = '<a href="{0}" rel="noreferrer">{0}</a>'
    drawn = (
        format_html(link, part) if place % 2 and is_web_link(part) else escape(part)
        for place, part in enumerate(parts)
    )
    return mark_safe("".join(drawn))


register.filter("clock", zones.clock)


@register.filter
def task_search(task: str) -> str:
    return urlencode({"tab": "all", "search": token("task", globs.escape(task))})


@register.filter
def web_link(url: str) -> str:
    return url if is_web_link(url) else ""


@register.filter
def took(seconds: float) -> str:
    return f"{seconds * 1000:.0f} ms" if seconds < 1 else f"{seconds:.1f} s"


@register.filter
def thousands(count: int) -> str:
    return f"{count:,}"


@register.filter
def get(mapping: dict[Any, Any], key: object) -> Any:
    return mapping.get(key) if mapping else None


@register.filter
def first_few(labels: dict[str, str]) -> dict[str, str]:
    return dict(sorted(labels.items())[:3])


register.filter("difference", difference)


@register.filter
def in_zone(time: datetime, zone: str) -> str:
    return f"{time.astimezone(ZoneInfo(zone)):%a %Y-%m-%d %H:%M}"


@register.filter
def exactly(task: str) -> str:
    return globs.escape(task)


@register.filter
def edit_url(item: Item) -> str:
    if item.section is Section.SETTING:
        return reverse("settings")
    return f"{reverse(f'{item.section}-edit')}?{urlencode({'name': item.name})}"


@register.simple_tag(takes_context=True)
def item_link(context: template.Context, section: str, name: str) -> SafeString:
    """To its form, or to its list for someone who may not edit it."""
    if context["perms"]["notifier"]["edit_routing"]:
        url = f"{reverse(f'{section}-edit')}?{urlencode({'name': name})}"
    else:
        url = f"{reverse(f'{section}s')}?{urlencode({'q': name})}"
    return format_html('<a href="{}">{}</a>', url, name)


@register.filter
def sparkline(arrivals: list[int]) -> str:
    """When the latest repeats came, from the first of them to the last."""
    if len(arrivals) < 2:
        return ""
    first, span = min(arrivals), max(arrivals) - min(arrivals)
    counts = [0] * SPARK_BARS
    for at in arrivals:
        counts[round((at - first) / span * (SPARK_BARS - 1)) if span else -1] += 1
    heights = [max(1, round(14 * count / max(counts))) for count in counts]
    bars = "".join(f"M{4 * at} 14v-{height}h3v{height}z" for at, height in enumerate(heights))
    return format_html(
        '<svg class="spark" viewBox="0 0 47 14" aria-hidden="true"><path d="{}"/></svg>', bars
    )


@register.filter
def shorten(text: object, limit: int) -> str:
    """Django's `truncatechars` looks up every character, which a list of rows pays dearly for."""
    return cut(str(text), limit)


@register.simple_tag
def inbox_row(row: Any, query: str, may_silence: bool) -> SafeString:
    """An open inbox asks for its list at every change, and most rows are as they were."""
    marks = (row.state, row.count, row.is_unread, row.is_under_silence, row.relations)
    key = (row.id, row.changed_at, marks, query, may_silence)
    if (drawn := _drawn_rows.get(key)) is None:
        if len(_drawn_rows) >= ROWS_REMEMBERED:
            _drawn_rows.clear()
        context = {"row": row, "query": query, "may_silence": may_silence}
        drawn = _drawn_rows[key] = render_to_string("inbox/row.html", context)
    return drawn


@register.simple_tag
def bell_of(user_id: int) -> dict[str, object]:
    return states([user_id])[user_id]
