"""The findings of the checks, for any page."""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from functools import cached_property
from urllib.parse import urlencode
from weakref import WeakKeyDictionary

from django import template
from django.http import HttpRequest
from django.template.loader import render_to_string
from django.urls import reverse
from django.utils import timezone
from django.utils.safestring import SafeString

from notifier.checks.findings import About, Finding, Label
from notifier.checks.run import check_all
from notifier.checks.uses import name_of
from notifier.config import directory, store
from notifier.config.compiled import Compiled
from notifier.config.document import Item
from notifier.config.reading import destinations_of
from notifier.engine.destinations import Destination

register = template.Library()

# On the overview. The rest are folded away.
MOST_SHOWN = 5
MOST_LISTED = 100
_EDITED = {About.ROUTE: "routes", About.RULE: "rules", About.INHIBIT: "inhibits"}
_LISTS = _EDITED | {About.NOTIFIER: "notifiers", About.PERSON: "rotas"}
# These say nothing of whether a message gets there.
_NOT_PASSED_ON = (Label.UNTESTED, Label.NOT_LISTENING)
_IN_BRIEF = {Label.GAP: "has a gap", Label.MISSES_A_SEVERITY: "misses a severity"}


@dataclass
class _Checked:
    config: Compiled
    findings: list[Finding]

    @cached_property
    def by_subject(self) -> dict[tuple[str, str], list[Finding]]:
        found: dict[tuple[str, str], list[Finding]] = {}
        for each in self.findings:
            found.setdefault((each.about, each.name), []).append(each)
        return found


# A list asks once for each of its rows.
_checked = WeakKeyDictionary[HttpRequest, _Checked]()


def _checked_for(request: HttpRequest) -> _Checked:
    if request not in _checked:
        config = store.current()
        _checked[request] = _Checked(config, check_all(config, timezone.now()))
    return _checked[request]


@register.simple_tag(takes_context=True)
def check_badge(context: template.Context, item: Item | str, name: str = "") -> SafeString:
    """`{% check_badge item %}` for a route, rule or notifier; `{% check_badge "sender" source %}`.

    It is empty if all is well.
    """
    subject = (item.section, item.name) if isinstance(item, Item) else (item, name)
    checked = _checked_for(context["request"])
    findings = checked.by_subject.get(subject, [])
    if isinstance(item, Item) and item.body.get("enabled", True):
        findings = [*findings, *_of_those_told(item, checked)]
    return render_to_string("checks/badge.html", {"found": findings}) if findings else SafeString()


def _of_those_told(item: Item, checked: _Checked) -> Iterator[Finding]:
    """In brief, since their own findings have the cause and the remedy."""
    engine = checked.config.engine
    for name in dict.fromkeys(name_of(engine, each) for each in destinations_of(item)):
        told = Destination.parse(name)
        subject = (told.notifier, told.target) if told.target else (About.NOTIFIER, name)
        for finding in checked.by_subject.get(subject, ()):
            if finding.label not in _NOT_PASSED_ON:
                fault = _IN_BRIEF.get(finding.label, f"is {finding.label.lower()}")
                who = "who" if finding.about is About.PERSON else "which"
                yield replace(finding, message=f"It tells `{name}`, {who} {fault}.")


@register.inclusion_tag("checks/list.html", takes_context=True)
def check_list(context: template.Context) -> dict[str, object]:
    request = context["request"]
    findings = _checked_for(request).findings
    linked = [(each, _link(each, request)) for each in findings[:MOST_LISTED]]
    return {
        "first": linked[:MOST_SHOWN],
        "rest": linked[MOST_SHOWN:],
        "count": len(findings),
        "unlisted": len(findings) - len(linked),
    }


@register.inclusion_tag("checks/notices.html", takes_context=True)
def check_notices(context: template.Context, about: str) -> dict[str, object]:
    """For what has no row of its own to be marked in: heartbeats, and routing as a whole."""
    request = context["request"]
    findings = (each for each in _checked_for(request).findings if each.about == about)
    return {"first": [(each, _link(each, request)) for each in findings]}


@register.simple_tag(takes_context=True)
def check_message(context: template.Context, item: Item) -> str:
    findings = _checked_for(context["request"]).by_subject.get((item.section, item.name), [])
    return " ".join(each.message for each in findings)


def _link(finding: Finding, request: HttpRequest) -> str:
    if finding.event_id:
        return reverse("event", args=[finding.event_id])
    if finding.about is About.ROTA:
        return f"{reverse('rota')}?{urlencode({'name': finding.name})}"
    if finding.about is About.PERSON and finding.label is not Label.DISABLED:
        if finding.name == request.user.get_username():
            return reverse("profile")
        if request.user.has_perm("notifier.administer"):
            return reverse("person-contacts", args=[directory.current().people[finding.name].id])
    if finding.about in _EDITED and request.user.has_perm("notifier.edit_routing"):
        return f"{reverse(f'{finding.about}-edit')}?{urlencode({'name': finding.name})}"
    others = {About.SENDER: "senders", About.ROUTING: "routes", About.WORKER: "deliveries"}
    return reverse((_LISTS | others)[finding.about])
