"""One message for many events: counts and the first few, for people to read."""

from collections import Counter
from dataclasses import replace

from notifier.engine.events import Event, Status
from notifier.engine.words import counted
from notifier.transports.message import Message
from notifier.validation.text import cut, one_line

LISTED = 10
KINDS_NAMED = 4


def digest(members: list[Message], inbox: str, *, is_summary: bool) -> Message:
    """`members` are oldest first. The result keeps them all, for a webhook to pass on."""
    first = members[0]
    if len(members) == 1:
        return replace(first, members=members)
    latest = {each.event.key: each for each in members}
    repeats = Counter(each.event.key for each in members if not each.is_resolve)
    shown = sorted(latest.values(), key=lambda each: (each.is_resolve, -each.event.severity.rank))
    lines = [_line(each, repeats[each.event.key]) for each in shown[:LISTED]]
    if rest := [each.event.key for each in shown[LISTED:]]:
        others = set(rest)
        lines.append(f"… and {sum(each.event.key in others for each in members):,} more")
    if is_summary:
        lines.append("These came faster than this channel takes messages, so they are summed up.")
    kinds = Counter("resolved" if each.is_resolve else cut(each.event.kind, 60) for each in members)
    counts = [f"{count:,} {kind}" for kind, count in kinds.most_common(KINDS_NAMED)]
    tasks, links = {each.event.task for each in members}, {each.link for each in members}
    top = shown[0]
    event = Event(
        id=top.event.id,
        kind=top.event.kind,
        task=top.event.task if len(tasks) == 1 else "",
        severity=top.event.severity,
        status=Status.RESOLVED if top.is_resolve else Status.FIRING,
        title=f"{counted(len(members), 'event')}: {', '.join(counts)}",
        message="\n".join(lines),
        key=top.event.key,
        occurred_at=members[-1].event.occurred_at,
    )
    return replace(
        first,
        event=event,
        about_kind=top.about_kind,
        link=first.link if len(links) == 1 else inbox,
        occasion="",
        count=len(members),
        held=sum(each.held for each in members),
        members=members,
        is_summary=is_summary,
    )


def _line(message: Message, repeats: int) -> str:
    event = message.event
    task = "" if event.task in event.title else f"{event.task}: "
    times = f" (×{repeats:,})" if repeats > 1 else ""
    occasion = f" ({cut(message.occasion, 80)})" if message.occasion else ""
    return f"{message.look.emoji} {cut(one_line(task + event.title), 140)}{times}{occasion}"
