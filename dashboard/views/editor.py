"""The life of an item's form: open, check as it is typed, save, switch, delete."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

from django.contrib import messages
from django.core.exceptions import PermissionDenied
from django.http import Http404, HttpResponse
from django.shortcuts import render
from django.utils import timezone
from django_htmx.http import trigger_client_event

from dashboard.forms.base import WHOLE_FORM, ItemForm
from dashboard.views.base import Request, go_to
from dashboard.views.replays import impact_panel, replayed
from notifier.checks.findings import Finding, Level
from notifier.checks.run import check_draft
from notifier.config import editing, store
from notifier.config.compiled import Compiled
from notifier.config.document import Item, Key
from notifier.config.reading import users_of
from notifier.validation.errors import InputError, Invalid

Draft = tuple[Item, Compiled] | None
Beside = Callable[[Request, Any, Draft], dict[str, Any]]


@dataclass(frozen=True, slots=True)
class Editor:
    form: type[ItemForm]
    # Names the list's URL, and the folder of `form.html` and `beside.html`.
    plural: str
    permission: str
    # The table that a new item starts from.
    start: Callable[[Request, Compiled], dict[str, Any]] = lambda request, config: {}
    # What is shown beside the form, and kept up as it is typed.
    beside: Beside = lambda request, form, draft: {}
    # Whether it also shows what the change would have done to past events.
    replays: bool = False
    # Draws a panel that is too slow to keep up with typing.
    preview: Callable[[Request, Draft], HttpResponse] | None = None
    # Where saving a new one leads, if not to the list.
    then: Callable[[Request, Item], str] = lambda request, saved: ""
    # What is lost by deleting an item, though nothing in the configuration names it.
    loss: Callable[[Compiled, Item], str] = lambda config, item: ""

    def new(self, request: Request) -> HttpResponse:
        self._require_permission(request)
        config = store.current()
        original = config.document.get(self.form.section, request.GET.get("copy", ""))
        start = self._copy_of(original) if original else self.start(request, config)
        return self._serve(request, config, None, start)

    def edit(self, request: Request) -> HttpResponse:
        self._require_permission(request)
        config = store.current()
        if item := config.document.get(self.form.section, request.GET.get("name", "")):
            return self._serve(request, config, item, item.body)
        if request.method != "POST" or not request.htmx:
            raise Http404
        gone = "somebody deleted or renamed this while you were editing it"
        return render(request, "forms/gone.html", {"message": gone})

    def _serve(
        self, request: Request, config: Compiled, item: Item | None, start: dict[str, Any]
    ) -> HttpResponse:
        is_sent = request.method == "POST"
        action = request.POST.get("action", "save")
        form = self.form(config, item, start, request.POST if is_sent else None)
        version = request.POST.get("version", "") if is_sent else str(item.version if item else 0)
        draft: Draft = form.check() if is_sent and action != "delete" else None
        if is_sent and action == "replay":
            found = replayed(request, config, draft[1]) if draft and self.replays else {}
            return render(request, "replay/report.html", found)
        if is_sent and action == "preview" and self.preview:
            return self.preview(request, draft)
        if is_sent and action == "impact":
            return impact_panel(request, config, draft[1] if draft else None, item)
        try:
            if is_sent and (done := self._act(request, action, form, draft, version)):
                return done
        except editing.Conflict as conflict:
            advice = ". Open it in another tab to compare, or try again to replace their version"
            form.tell(InputError((), each.message + advice) for each in conflict.errors)
            version = str(item.version if item else 0)
        except Invalid as invalid:
            form.tell(invalid.errors)
        if action == "save" and any(level == "error" for level, _ in form.field_messages()):
            form.said.setdefault(WHOLE_FORM, []).append(("error", "not saved: see above"))

        if not is_sent and item:
            draft = item, config
            form.warn_of(item)
        context = {
            "form": form,
            "item": item,
            "version": version,
            "editor": self,
            "beside": f"{self.plural}/beside.html",
            "users": users_of(item.key, config) if item else [],
            "loss": self.loss(config, item) if item else "",
            "findings": _findings(form, draft),
            "action": action if is_sent else "",
            **self.beside(request, form, draft),
        }
        if is_sent and request.htmx:
            return render(request, "forms/checked.html", context)
        if is_sent:
            form.forget_secrets()
        return render(request, f"{self.plural}/form.html", context)

    def _act(
        self, request: Request, action: str, form: ItemForm, draft: Draft, version: str
    ) -> HttpResponse | None:
        item, author = form.item, request.user.get_username()
        number = int(version) if version.isdecimal() and len(version) < 19 else 0
        if action == "save" and draft:
            name = item.name if item else ""
            saved = editing.put(form.section, form.raw(), author, name, number, form.new_kinds)
            messages.success(request, f"Saved {saved.key}.")
            for level, warning in form.field_messages():
                if level == "warning":
                    messages.warning(request, warning)
            if not item and (next_step := self.then(request, saved)):
                return go_to(request, next_step)
        elif action == "delete" and item:
            editing.remove(item.key, number, author)
            messages.success(request, f"{'Reset' if item.has_default else 'Deleted'} {item.key}.")
            if loss := self.loss(form.config, item):
                messages.warning(request, loss)
        else:
            return None
        return go_to(request, self.plural)

    def switch(self, request: Request) -> HttpResponse:
        self._require_permission(request)
        key = Key(self.form.section, request.GET.get("name", ""))
        try:
            editing.switch(key, "enabled" in request.POST, request.user.get_username())
        except Invalid as error:
            return HttpResponse(str(error), status=409, content_type="text/plain; charset=utf-8")
        return trigger_client_event(HttpResponse(status=204), "changed-health")

    def _require_permission(self, request: Request) -> None:
        if not request.user.has_perm(self.permission):
            raise PermissionDenied

    def _copy_of(self, item: Item) -> dict[str, Any]:
        return {key: value for key, value in item.body.items() if key not in ("id", "name")}


def _findings(form: ItemForm, draft: Draft) -> list[Finding]:
    """Without the doubts about a field that the form has a warning at already."""
    found = check_draft(*draft, timezone.now()) if draft else []
    return [
        it for it in found if it.level is Level.ERROR or not form.said.get(form.field_at(it.path))
    ]
