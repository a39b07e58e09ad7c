"""Import and export in the browser."""

from hashlib import sha256

from django.contrib import messages
from django.http import HttpResponse
from django.shortcuts import render

from dashboard.api.config import uploaded
from dashboard.views.base import ADMINISTER, EDIT_ROUTING, Request, go_to, needs
from dashboard.views.replays import replayed
from notifier.config import store
from notifier.config.export import export
from notifier.config.importing import File, import_files
from notifier.engine.words import counted
from notifier.intake.impact import impact_of
from notifier.validation.errors import Invalid

MOST_SHOWN = 100


@needs(ADMINISTER)
def import_page(request: Request) -> HttpResponse:
    """What was pasted stays in the browser and is never sent back, since it may hold secrets."""
    if request.method != "POST":
        return render(request, "settings/import.html")
    files = uploaded(request)
    if (text := request.POST.get("text", "")).strip() or not files:
        files.append(File(request.POST.get("source", "").strip(), text.encode()))
    config = store.current()
    how = {
        "replace_all": "replace" in request.POST,
        "skip_unsupported": "skip_unsupported" in request.POST,
    }
    # Only what the person has seen the differences of is applied.
    seen = sha256(repr((files, how, config.revision)).encode()).hexdigest()
    is_applying = request.POST.get("action") == "apply" and request.POST.get("seen") == seen
    try:
        author = request.user.get_username()
        plan = import_files(files, author, check=not is_applying, **how)
    except Invalid as invalid:
        return render(request, "settings/plan.html", {"errors": invalid.errors[:MOST_SHOWN]})
    if is_applying:
        messages.success(request, f"Imported {counted(len(plan.changes), 'change')}.")
        return go_to(request, "history")
    context = {
        "plan": plan,
        "changes": plan.changes[:MOST_SHOWN],
        "seen": seen,
        "impact": impact_of(config, plan.after) if plan.changes else None,
        "is_stale": request.POST.get("action") == "apply",
        **(replayed(request, config, plan.after) if plan.changes else {}),
    }
    return render(request, "settings/plan.html", context)


@needs(EDIT_ROUTING)
def export_page(request: Request) -> HttpResponse:
    text = export(store.current())
    if "download" not in request.GET:
        return render(request, "settings/export.html", {"text": text})
    headers = {"Content-Disposition": 'attachment; filename="tocsin.toml"'}
    return HttpResponse(text, "application/toml; charset=utf-8", headers=headers)
