"""One message for many events: counts and the first few, for people to read."""

from collections import Counter
from collections.abc import Collection
from dataclasses import replace

from notifier.engine.events import Event, Status
from notifier.engine.words import counted
from notifier.transports.message import Message
from notifier.validation.text import cut, one_line

LISTED = 10
KINDS_NAMED = 4


def digest(
    members: list[Message], inbox: str, *, is_summary: bool, news: Collection[int] = ()
) -> Message:
    """`members` are oldest first. The result keeps them all, for a webhook to pass on.

    The events whose ids are `news` are named ahead of the rest.
    """
    first = members[0]
    if len(members) == 1:
        return replace(first, members=members)
    latest = {each.event.key: each for each in members}
    repeats = Counter(each.event.key for each in members if not each.is_resolve)
    shown = sorted(latest.values(), key=lambda each: (each.is_resolve, -each.event.severity.rank))
    top = shown[0]
    shown.sort(key=lambda each: each.event.id not in news)
    lines = [_line(each, repeats[each.event.key]) for each in shown[:LISTED]]
    if rest := [each.event.key for each in shown[LISTED:]]:
        others = set(rest)
        lines.append(f"… and {sum(each.event.key in others for each in members):,} more")
    if is_summary:
        lines.append("These came faster than this channel takes messages, so they are summed up.")
    kinds = Counter("resolved" if each.is_resolve else cut(each.event.kind, 60) for each in members)
    counts = [f"{count:,} {kind}" for kind, count in kinds.most_common(KINDS_NAMED)]
    tasks, links = {each.event.task for each in members}, {each.link for each in members}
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
        group=None,
    )


def of_group(message: Message, members: list[Message], news: Collection[int]) -> Message:
    """A lasting group's message, in which a problem that is alone reads as it would by itself."""
    assert message.group
    inbox = message.base_url and f"{message.base_url}/inbox/"
    whole = digest(members, inbox, is_summary=False, news=news)
    event, left_out = whole.event, message.group.left_out
    if len(members) > 1 or left_out:
        resolved = sum(each.is_resolve for each in members)
        counts = {"open": len(members) - resolved, "resolved": resolved, "not listed": left_out}
        title = ", ".join(f"{count:,} {word}" for word, count in counts.items() if count)
        about = one_line(" ".join(message.group.labels.values())) or event.task
        title = f"{cut(about, 200)}: {title}" if about else title
        event = replace(event, title=title, labels=message.group.labels)
    return replace(
        message,
        event=event,
        about_kind=whole.about_kind,
        link=whole.link,
        began_at=whole.began_at,
        count=len(members) + left_out,
        members=members,
    )


def _line(message: Message, repeats: int) -> str:
    event = message.event
    task = "" if event.task in event.title else f"{event.task}: "
    times = f" (×{repeats:,})" if repeats > 1 else ""
    occasion = f" ({cut(message.occasion, 80)})" if message.occasion else ""
    return f"{message.look.emoji} {cut(one_line(task + event.title), 140)}{times}{occasion}"
