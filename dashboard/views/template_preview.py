"""What the template editor shows beside its form."""

import json
from typing import Any

from django.utils import timezone

from dashboard.forms.items import TemplateForm
from dashboard.views.base import Request
from dashboard.views.editor import Draft
from notifier.config.go_templates import callers_of
from notifier.config.reading import users_of
from notifier.models import EventRecord, InstallationSetting
from notifier.templating.checking import GO_SAMPLE, SAMPLE, VARIABLES
from notifier.templating.dialect import Dialect
from notifier.templating.go import templates as go
from notifier.templating.go.evaluator import FUNCTION_NAMES
from notifier.templating.go.nodes import is_blank
from notifier.templating.sandbox import OverLimit, TemplateFault
from notifier.transports.message import Message
from notifier.validation.text import cut

PREVIEW_CHARS = 10_000
SHOWN_DEFINITIONS = 12
_LIQUID_NAMES = [("Variables", VARIABLES)]
_GO_NAMES = [
    ("Fields", [f".{name}" for name in GO_SAMPLE.fields]),
    ("Fields of each alert", [f".{name}" for name in GO_SAMPLE.alerts[0].fields]),
    ("Functions", sorted(FUNCTION_NAMES)),
]


def template_preview(request: Request, form: TemplateForm, draft: Draft) -> dict[str, Any]:
    is_go = form["language"].value() == "go"
    known_names = _GO_NAMES if is_go else _LIQUID_NAMES
    context: dict[str, Any] = {"known_names": known_names, "is_valid": bool(draft)}
    if form.item:
        callers = callers_of(form.config).get(form.item.name, [])
        context["users"] = [*users_of(form.item.key, form.config), *callers]
    if not draft:
        return context
    item, config = draft
    source, language = config.named_templates.named[item.name]
    message = _message(str(form["event"].value() or ""), config.named_templates.dialect(language))
    if language == "go" and is_blank(go.parse(source).body):
        return context | {"definitions": _definitions(source, message)}
    try:
        context["preview"] = cut(message.render(source), PREVIEW_CHARS)
    except TemplateFault as fault:
        context["fault"] = str(fault)
    return context


def _message(event_id: str, dialect: Dialect) -> Message:
    event = (EventRecord.load(int(event_id[:18])) if event_id.isdecimal() else None) or SAMPLE
    base_url = InstallationSetting.base_url()
    return Message(
        id="preview",
        event=event,
        about_kind=event.kind,
        link=f"{base_url}/events/{event.id}/",
        now=timezone.now(),
        receiver="preview",
        base_url=base_url,
        dialect=dialect,
    )


def _definitions(source: str, message: Message) -> list[tuple[str, str]]:
    """With no text for one that fails, as it may if it expects a single alert or a list."""
    texts = dict.fromkeys(go.parse(source).definitions, "")
    for name in list(texts)[:SHOWN_DEFINITIONS]:
        call = f"{{{{ template {json.dumps(name, ensure_ascii=False)} . }}}}"
        try:
            texts[name] = cut(message.part(call).strip(), PREVIEW_CHARS)
        except OverLimit:  # It is drawn as the form is typed in, and must not take long.
            break
        except TemplateFault:
            continue
    return list(texts.items())
