"""My profile, which an admin also opens for somebody else."""

import json
from hashlib import sha256
from typing import Any

from django.contrib import messages
from django.contrib.auth.models import User
from django.http import HttpResponse
from django.shortcuts import get_object_or_404, render
from django.views.decorators.http import require_POST

from dashboard.forms.profile import ProfileForm
from dashboard.views.base import ADMINISTER, Request, go_to, needs
from notifier.config import accounts, directory, store
from notifier.config.compiled import Compiled
from notifier.delivery import contact_tests, listening
from notifier.engine.people.directory import Person
from notifier.intake import browsers
from notifier.models import PushSubscription
from notifier.transports.telegram import Telegram
from notifier.validation.errors import Invalid


def profile(request: Request) -> HttpResponse:
    return _page(request, _own(request))


@needs(ADMINISTER)
def of_another(request: Request, id: int) -> HttpResponse:
    return _page(request, directory.current().people[get_object_or_404(User, id=id).username])


@require_POST
def add_browser(request: Request) -> HttpResponse:
    try:
        raw = json.loads(request.POST.get("subscription", "")[:10_000])
        browser = browsers.add(_own(request), raw, request.POST.get("label", ""))
    except (ValueError, RecursionError) as error:
        cause = str(error) if isinstance(error, Invalid) else "it is not JSON"
        text = f"This browser's subscription was refused: {cause}"
        return HttpResponse(text, content_type="text/plain; charset=utf-8", status=400)
    messages.success(request, f"Push is on in {browser.label}. Try it with the contact's Test.")
    return go_to(request, "profile")


@require_POST
def remove_browser(request: Request, id: int) -> HttpResponse:
    browsers.remove(_own(request), id)
    return go_to(request, "profile")


@require_POST
def link_telegram(request: Request) -> HttpResponse:
    """The code is in this answer alone."""
    code, bots = accounts.new_telegram_code(_own(request)), _bots(store.current())
    context = {"code": code, "bots": list(filter(None, bots))}
    return render(request, "profile/telegram_code.html", context)


@require_POST
def unlink_telegram(request: Request) -> HttpResponse:
    accounts.unlink_telegram(_own(request))
    messages.success(request, "Unlinked your Telegram account, and removed its contacts.")
    return go_to(request, "profile")


def _own(request: Request) -> Person:
    return directory.current().people[request.user.username]


def _page(request: Request, person: Person) -> HttpResponse:
    config, is_sent = store.current(), request.method == "POST"
    is_own, is_admin = person.id == request.user.id, request.user.has_perm(ADMINISTER)
    form = ProfileForm(config, person, request.POST if is_sent else None, is_admin=is_admin)
    context: dict[str, Any] = {"form": form, "person": person, "is_own": is_own}
    if not is_sent:
        form.warn_of_what_is_stored()
    elif (found := form.check()) is not None:
        if (key := request.POST.get("test", "")) in form.row_keys():
            contact = found[form.row_keys().index(key)]
            results = contact_tests.run(config, person, contact, request.user.username)
            context |= {"tested": key, "results": results}
        elif request.POST.get("action") == "save":
            form.save(found)
            messages.success(request, f"Saved {'your' if is_own else 'the'} profile.")
            return go_to(request, request.path)
    if is_sent and request.htmx:
        return render(request, "profile/checked.html", context)
    subscriptions = PushSubscription.objects.filter(user=person.id)
    context |= {
        "browsers": [(it, sha256(it.endpoint.encode()).hexdigest()) for it in subscriptions],
        "push_key": browsers.public_key() if is_own else "",
        "has_telegram": bool(_bots(config) or person.telegram_id),
    }
    return render(request, "profile/profile.html", context)


def _bots(config: Compiled) -> list[str]:
    """The user name of each Telegram bot that is listened to; empty until it has connected."""
    bots = (it for it in listening.wanted(config).values() if isinstance(it.masked, Telegram))
    return [record.bot if (record := listening.record_of(each)) else "" for each in bots]
