"""The inbox's list: a page of one tab, and how many rows the filter finds in each."""

from collections import Counter
from functools import partial
from typing import Any, NamedTuple

from django.db.models import BooleanField, ExpressionWrapper, Q, QuerySet

from dashboard.forms.filters import InboxFilter
from dashboard.paging import Page, page_by_activity, page_by_severity
from dashboard.relations import Brief, briefs_of, relations_of
from dashboard.views.base import PAGE_ROWS, Request, paged
from notifier.engine.severity import Severity
from notifier.inbox import counts
from notifier.inbox.counts import Group
from notifier.inbox.planning import along_indexes, read_by
from notifier.inbox.search import id_among
from notifier.inbox.tabs import Tab
from notifier.models import NotificationRecord

# Counting further would cost more than the page itself.
COUNTED = 1_000
SYMPTOMS_IN_A_ROW = 5
_OPEN = NotificationRecord.State.OPEN


class Sizes(NamedTuple):
    """What the list holds, and what each bulk action would change. Empty where it is not known."""

    all: str
    unread: str
    open: str


class Listing(NamedTuple):
    tab: Tab
    page: Page
    sizes: Sizes
    tab_sizes: dict[Tab, str]
    # The one whose symptoms the filter asks for.
    cause: Brief | None


class _Found(NamedTuple):
    id: int
    is_read: bool
    group: Group
    tab: Tab | None


def listing(request: Request, form: InboxFilter) -> Listing:
    tab, tabs = form.chosen_tab, form.tabs
    everything = NotificationRecord.objects.annotate(is_read=read_by(request.user.id))
    matching = form.search_all_tabs(everything)
    rows, severities = tabs.narrow(matching, tab), tabs.sizes[tab]
    enough: dict[str, QuerySet[Any]] = {}
    if form.is_narrowing or form.errors:
        # One pass serves the counts and, if it reaches far enough, the page.
        found = _newest(form, matching)
        here, is_whole = [it for it in found if tab in (it.tab, Tab.ALL)], len(found) <= COUNTED
        in_each = Counter([it.tab for it in found] + [Tab.ALL] * len(found))
        tab_sizes = {each: _figure(in_each[each], is_whole) for each in Tab}
        unread = sum(it.group.can_be_unread and not it.is_read for it in here)
        still_open = sum(it.group.state == _OPEN for it in here)
        sizes = Sizes(*(_figure(it, is_whole) for it in (len(here), unread, still_open)))
        if request.GET.get("cursor"):
            rows = everything.filter(id_among([it.id for it in here])) if is_whole else rows
        elif tab.is_by_severity:
            for severity in Severity:
                alike = [it for it in here if it.group.severity == severity]
                enough[severity] = _first_page(everything, alike, is_whole, rows)
        else:
            rows = _first_page(everything, here, is_whole, rows)
    else:
        tab_sizes = {each: f"{tabs.sizes[each].total():,}" for each in Tab}
        sizes = _sizes_of_tab(request, form)
    by_severity = partial(page_by_severity, counts=severities, enough=enough)
    page = paged(request, form, rows, by_severity if tab.is_by_severity else page_by_activity)
    ids = [row.id for row in page.items]
    relations = relations_of(ids, tabs.nesting, most_symptoms=SYMPTOMS_IN_A_ROW)
    for row in page.items:
        row.relations = relations[row.id]
        row.is_under_silence = row.id in tabs.muted
        row.is_unread = row.can_be_unread and not row.is_read
    if not (sizes.unread or any(row.is_unread for row in page.items)):
        sizes = sizes._replace(unread="0")
    if tab is not Tab.INHIBITED and not tabs.sizes[Tab.INHIBITED]:
        del tab_sizes[Tab.INHIBITED]
    return Listing(tab, page, sizes, tab_sizes, _cause(form))


def _first_page(
    everything: QuerySet[Any], newest: list[_Found], is_whole: bool, otherwise: QuerySet[Any]
) -> QuerySet[Any]:
    """With one row more, which shows that another page follows."""
    if not is_whole and len(newest) <= PAGE_ROWS:
        return otherwise
    return everything.filter(id__in=[it.id for it in newest[: PAGE_ROWS + 1]])


def _cause(form: InboxFilter) -> Brief | None:
    number = "" if form.errors else form.cleaned_data["cause"].strip()
    return briefs_of({int(number)}).get(int(number)) if number else None


def _newest(form: InboxFilter, rows: QuerySet[Any]) -> list[_Found]:
    is_snoozed = ExpressionWrapper(Q(snoozed_until__isnull=False), BooleanField())
    newest = rows.annotate(is_snoozed=is_snoozed).order_by("-last_at", "-id")
    with along_indexes():
        values = list(newest.values_list("id", "is_read", *Group._fields)[: COUNTED + 1])
    found, tabs = [], form.tabs
    for id, is_read, *counted in values:
        group = Group(*counted)
        found.append(_Found(id, is_read, group, tabs.tab_of(group, id)))
    return found


def _sizes_of_tab(request: Request, form: InboxFilter) -> Sizes:
    tab, totals = form.chosen_tab, form.tabs.totals
    size = f"{form.tabs.sizes[tab].total():,}"
    if tab is not Tab.ALL:
        are_open = tab in (Tab.ATTENTION, Tab.SILENCED, Tab.INHIBITED)
        return Sizes(size, "", size if are_open else "0")
    unread = totals.rung - counts.read_by([request.user.id]).total()
    return Sizes(size, f"{unread:,}", f"{totals.open_by_severity.total():,}")


def _figure(count: int, is_whole: bool) -> str:
    return f"{count:,}" if is_whole else f"{min(count, COUNTED):,}+"
