from typing import Any
from urllib.parse import urlencode

from asgiref.sync import async_to_sync
from django.contrib import messages
from django.http import Http404, HttpResponse
from django.shortcuts import render
from django.urls import reverse
from django.views.decorators.http import require_POST
from django_htmx.http import trigger_client_event

from dashboard.forms.notifiers import NotifierForm
from dashboard.views.base import ADMINISTER, EDIT_ROUTING, Request, needs
from dashboard.views.editor import Draft, Editor
from notifier.checks.destinations import unreached_without
from notifier.config import directory, store
from notifier.config.compiled import Compiled
from notifier.config.document import Item, Section
from notifier.config.notifiers import ConfiguredNotifier
from notifier.delivery.health import health_of_all
from notifier.delivery.reach import Reachability
from notifier.delivery.sender import Result
from notifier.delivery.testsend import send_test
from notifier.models import InstallationSetting
from notifier.transports import TRANSPORTS
from notifier.validation.errors import Invalid


def notifier_list(request: Request) -> HttpResponse:
    config = store.current()
    reach = Reachability(config, directory.current())
    context = {
        "notifiers": health_of_all(config),
        "contacts": {id: reach.users_of(id) for id in config.notifiers},
        "types": TRANSPORTS.values(),
    }
    return render(request, "notifiers/list.html", context)


@needs(ADMINISTER)
def choose_type(request: Request) -> HttpResponse:
    return render(request, "notifiers/choose.html", {"types": TRANSPORTS.values()})


@require_POST
@needs(EDIT_ROUTING)
def test_send(request: Request) -> HttpResponse:
    if (notifier := store.current().notifiers.get(request.GET.get("name", ""))) is None:
        raise Http404
    response = render(request, "notifiers/result.html", {"result": _send(request, notifier, "")})
    return trigger_client_event(response, "changed-health")


def _send(request: Request, notifier: ConfiguredNotifier, target: str) -> Result:
    username = request.user.get_username()
    return async_to_sync(send_test)(notifier, target, username, InstallationSetting.base_url())


def _start(request: Request, config: Compiled) -> dict[str, Any]:
    if (name := request.GET.get("type", "slack")) not in TRANSPORTS:
        raise Http404
    return {"type": name}


def _beside(request: Request, form: NotifierForm, draft: Draft) -> dict[str, Any]:
    reach = Reachability(form.config, directory.current())
    people = reach.users_of(form.item.name) if form.item else []
    return {"people": people, **_tested(request, form, draft)}


def _loss(config: Compiled, item: Item) -> str:
    unreached = unreached_without(config, item.name)
    return f"Without `{item.name}`, {unreached}." if unreached else ""


def _tested(request: Request, form: NotifierForm, draft: Draft) -> dict[str, Any]:
    if not (draft and form.data.get("action") == "test"):
        return {}
    item, config = draft
    try:
        return {"result": _send(request, config.notifiers[item.name], form["target"].data or "")}
    except Invalid as invalid:
        form.tell(invalid.errors)
        return {}


def _to_first_route(request: Request, saved: Item) -> str:
    if store.current().document.section(Section.ROUTE):
        return ""
    messages.info(request, f"Next, say which events `{saved.name}` hears of.")
    query = urlencode({"kind": "run.failed", "notify": saved.name, "first": 1})
    return f"{reverse('route-new')}?{query}"


editor = Editor(
    NotifierForm, "notifiers", ADMINISTER, _start, _beside, then=_to_first_route, loss=_loss
)
