"""`GET alerts` and `GET alerts/groups`."""

import threading
from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field
from operator import itemgetter

from django.http import HttpRequest, HttpResponse
from django.utils import timezone
from pydantic_core import to_json

from dashboard.api.auth import READ
from dashboard.api.errors import Refused
from dashboard.api.v2.http import encoded, filters
from dashboard.api.v2.listing import Found, ListedAlert, Listing, Wanted
from dashboard.api.v2.receivers import Reached, grouping_of
from notifier.config import store
from notifier.engine.events import Event
from notifier.engine.regexes import regex
from notifier.engine.routes import EVERY_LABEL, FIELDS, Grouping
from notifier.engine.words import quoted
from notifier.templating.alerts import in_order, label_order, labels_of
from notifier.validation import limits
from notifier.validation.errors import Invalid

Labels = Mapping[str, str]
# These lists have no pages, so this is what bounds their memory.
ANSWER_BYTES = 64 * limits.MB
# Two at once would be no quicker, and would leave intake a smaller share of the processor.
_one_at_a_time = threading.Lock()
_SWITCHES = {"true": True, "1": True, "false": False, "0": False, "": True}


class _Encoder:
    """An alert's JSON takes far less memory than its objects."""

    def __init__(self) -> None:
        self._size = 0

    def __call__(self, alert: ListedAlert) -> bytes:
        content = to_json(alert)
        self._size += len(content)
        if self._size > ANSWER_BYTES:
            limit = f"the limit of {ANSWER_BYTES // limits.MB} MB"
            raise Refused(400, f"the answer is larger than {limit}: narrow it with `filter`")
        return content


@dataclass(slots=True)
class _Group:
    labels: Labels
    receiver: str
    # Each with its labels, which give their order.
    alerts: list[tuple[Labels, bytes]] = field(default_factory=list)


def list_alerts(request: HttpRequest) -> HttpResponse:
    READ(request)
    wanted, encode, alerts = _read_wanted(request), _Encoder(), []
    with _one_at_a_time:
        listing = Listing(store.current(), wanted, timezone.now())
        for found, report in listing:
            alert = listing.show(found, report, _muting_every_route(listing, found))
            alerts.append((alert["fingerprint"], encode(alert)))
        return encoded(_as_list(content for _, content in sorted(alerts)))


def _muting_every_route(listing: Listing, found: Found) -> list[str]:
    muting = [listing.muting(each.route) for each in found.reached]
    return sorted({name for names in muting for name in names}) if all(muting) else []


def list_groups(request: HttpRequest) -> HttpResponse:
    READ(request)
    wanted, with_muted = _read_wanted(request), _switch(request, "muted")
    with _one_at_a_time:
        groups = _groups(Listing(store.current(), wanted, timezone.now()), with_muted)
        order = label_order(group.labels for group in groups)
        groups.sort(key=lambda group: (order(group.labels), group.receiver))
        return encoded(_as_list(map(_encode_group, groups)))


def _groups(listing: Listing, with_muted: bool) -> list[_Group]:
    groups, encode = dict[tuple[Reached, frozenset[tuple[str, str]]], _Group](), _Encoder()
    for found, report in listing:
        # Here, unlike in the list of alerts, Alertmanager names only the receivers asked for.
        wanted = list(filter(listing.is_wanted, found.reached))
        for reached in wanted:
            muted_by = listing.muting(reached.route)
            if muted_by and not with_muted:
                continue
            alert = listing.show(found._replace(reached=wanted), report, muted_by)
            labels = _group_labels(grouping_of(listing.config, reached.route), found.event)
            place = reached, frozenset(labels.items())
            group = groups.setdefault(place, _Group(labels, reached.receiver))
            group.alerts.append((alert["labels"], encode(alert)))
    return list(groups.values())


def _group_labels(grouping: Grouping, event: Event) -> Labels:
    if EVERY_LABEL in grouping.by:
        return labels_of(event)
    labels = {}
    for name in grouping.by:
        label = name.removeprefix("labels.")
        if value := getattr(event, name) if name in FIELDS else event.labels.get(label):
            labels[label] = str(value)
    return labels


def _encode_group(group: _Group) -> bytes:
    alerts = in_order(group.alerts, itemgetter(0)) if len(group.alerts) > 1 else group.alerts
    about = to_json(group.labels), to_json({"name": group.receiver})
    return b'{"labels":%b,"receiver":%b,"alerts":%b}' % (*about, _as_list(it for _, it in alerts))


def _as_list(items: Iterable[bytes]) -> bytes:
    return b"[%b]" % b",".join(items)


def _read_wanted(request: HttpRequest) -> Wanted:
    receiver = request.GET.get("receiver", "")
    try:
        regex(receiver)
    except ValueError as error:
        raise Invalid.at("receiver", message=str(error)) from None
    states = (_switch(request, name) for name in ("active", "silenced", "inhibited"))
    return Wanted(filters(request), receiver, *states)


def _switch(request: HttpRequest, name: str) -> bool:
    given = request.GET.get(name, "")
    if (value := _SWITCHES.get(given.lower())) is None:
        raise Invalid.at(name, message=f"must be `true` or `false`, not {quoted(given)}")
    return value
