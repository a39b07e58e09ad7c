"""The list and the editor of inhibit rules."""

import threading
from collections.abc import Iterator
from typing import Any

from django.http import HttpResponse
from django.shortcuts import render
from django.utils import timezone

from dashboard.forms.inhibits import InhibitForm
from dashboard.relations import briefs_of, relations_of
from dashboard.views.base import EDIT_ROUTING, Request
from dashboard.views.editor import Draft, Editor
from dashboard.views.items import searched
from notifier.config import store
from notifier.config.document import Section
from notifier.config.export import as_toml
from notifier.config.tables.inhibits import compile_inhibit
from notifier.engine.inhibits import Inhibit
from notifier.engine.words import counted, listed, nearest, quoted
from notifier.intake.inhibit_preview import Preview, preview
from notifier.intake.inhibited import inhibited

SHOWN_CAUSES, SHOWN_SYMPTOMS = 6, 4
# Side by side they would only slow each other, and intake with them.
_previewing = threading.Lock()


def inhibit_list(request: Request) -> HttpResponse:
    config = store.current()
    items = config.document.section(Section.INHIBIT)
    held = inhibited(config).held_by_rule()
    context = {"page": searched(request, items), "has_any": bool(items), "held": held}
    return render(request, "inhibits/list.html", context)


def _beside(request: Request, form: InhibitForm, draft: Draft) -> dict[str, Any]:
    item = draft[0] if draft else None
    return {"draft": item, "toml": as_toml(item.body) if item else ""}


def _preview(request: Request, draft: Draft) -> HttpResponse:
    if draft is None:
        return render(request, "inhibits/preview.html")
    item, config = draft
    rule = compile_inhibit(item)
    with _previewing:
        found = preview(rule, config.kinds, timezone.now())
    nesting = found.nesting
    ids = nesting.first(nesting.causes, SHOWN_CAUSES)
    briefs, relations = briefs_of(set(ids)), relations_of(ids, nesting, 0, SHOWN_SYMPTOMS)
    context = {
        "found": found,
        "is_off": not item.body.get("enabled", True),
        "causes": [(briefs[id], relations[id]) for id in ids if id in briefs],
        "more_causes": len(nesting.causes) - len(ids),
        "why_nothing": "" if ids else _why_nothing(rule, found),
        "warnings": list(_warnings(rule, found)),
    }
    return render(request, "inhibits/preview.html", context)


def _why_nothing(rule: Inhibit, found: Preview) -> str:
    if not (found.sources or found.targets):
        return "No open problem fits either side."
    if not found.sources:
        return f"No open problem fits the cause, and {found.targets:,} would fit as a symptom."
    if not found.targets:
        return f"No open problem fits the symptoms, and {found.sources:,} would fit as a cause."
    if found.both == found.sources == found.targets:
        return "The same problems fit both sides, and those never hold each other."
    sides = f"{counted(found.sources, 'cause')} and {counted(found.targets, 'symptom')} fit"
    same = f"{sides}, but no two of them have the same {listed(map(quoted, rule.equal))}"
    return f"{same}, or both fit both sides." if found.both else f"{same}."


def _warnings(rule: Inhibit, found: Preview) -> Iterator[str]:
    for name in rule.equal:
        if name in found.unknown_labels:
            meant = nearest(name, found.known_labels)
            hint = f" Did you mean {quoted(meant)}?" if meant else ""
            yield (
                f"No problem on either side has the label {quoted(name)}. A label that both lack "
                f"counts as equal, so it keeps nothing apart.{hint}"
            )
        elif count := found.held_without.get(name):
            yield (
                f"The label {quoted(name)} is missing from {counted(count, 'symptom')} and from "
                "a cause. That counts as equal, so they are held though they may be unrelated."
            )


editor = Editor(
    InhibitForm, "inhibits", EDIT_ROUTING, beside=_beside, replays=True, preview=_preview
)
