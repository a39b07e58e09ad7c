"""What one inhibit rule would hold among the problems that are open now."""

from collections import Counter
from datetime import datetime
from typing import NamedTuple

from notifier.engine.inhibits import Inhibit, Inhibits
from notifier.engine.kinds import Catalogue
from notifier.inbox.nesting import Members, Nesting
from notifier.intake.inhibited import as_member, read, unresolved_rows

MOST_PROBLEMS = 10_000


class Preview(NamedTuple):
    nesting: Nesting
    looked_at: int
    is_cut: bool
    # How many fit the source, the target, and both.
    sources: int
    targets: int
    both: int
    # By `equal` label: how many are held by a cause that lacks it, as they do.
    held_without: dict[str, int]
    # The `equal` labels that no problem on either side has, and those that they do have.
    unknown_labels: list[str]
    known_labels: set[str]


def preview(rule: Inhibit, kinds: Catalogue, now: datetime) -> Preview:
    rows = unresolved_rows().exclude(kind__in=[it.name for it in kinds if not it.is_problem])
    rules, members, looked_at = Inhibits([rule]), Members(), 0
    labels: dict[int, set[str]] = {}
    for id, notification in read(rows.order_by("-id")[:MOST_PROBLEMS]):
        if notification is None:
            continue
        looked_at += 1
        member = as_member(notification, kinds, rules, now)
        if member.offers or member.takes:
            members.put(id, member)
            labels[id] = {name for name, value in notification.labels.items() if value}
    nesting, fitting = Nesting(members), members.by_id.values()
    known = set[str]().union(*labels.values())
    without = Counter(
        name for id in nesting.symptoms for name in rule.equal if name not in labels[id]
    )
    return Preview(
        nesting,
        looked_at,
        is_cut=looked_at == MOST_PROBLEMS,
        sources=sum(bool(each.offers) for each in fitting),
        targets=sum(bool(each.takes) for each in fitting),
        both=sum(bool(each.offers and each.takes) for each in fitting),
        held_without=dict(without),
        unknown_labels=[name for name in rule.equal if labels and name not in known],
        known_labels=known,
    )
