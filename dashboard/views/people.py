from typing import Any

from django.contrib import messages
from django.contrib.auth.models import User
from django.core.exceptions import PermissionDenied
from django.http import HttpResponse
from django.shortcuts import get_object_or_404, render
from django.views.decorators.http import require_POST
from django_htmx.http import reselect, reswap, retarget

from dashboard import invitations, people
from dashboard.address import without_sub_path
from dashboard.forms.people import PersonForm
from dashboard.sign_on import users as sign_on_users
from dashboard.snippets import public_url
from dashboard.views.base import ADMINISTER, Request, go_to, needs


@needs(ADMINISTER)
def people_list(request: Request) -> HttpResponse:
    users = User.objects.order_by("username").prefetch_related("groups")
    context = {
        "rows": [(it, people.role_of(it)) for it in users],
        "linked": set(sign_on_users.links().values_list("user", flat=True)),
    }
    return render(request, "settings/people.html", context)


@needs(ADMINISTER)
def person(request: Request, id: int | None = None) -> HttpResponse:
    user = None if id is None else get_object_or_404(User, id=id)
    is_sent = request.method == "POST"
    form = PersonForm(user, request.user, request.POST if is_sent else None)
    if is_sent and form.is_valid() and request.POST.get("action") != "check":
        saved = form.save()
        if user is None:
            return _invite(request, saved)
        messages.success(request, f"Saved `{saved.get_username()}`.")
        return go_to(request, "people")
    form.tell(form.unreadable())
    context: dict[str, Any] = {"form": form, "person": user}
    return render(
        request,
        "forms/checked.html" if is_sent and request.htmx else "settings/person.html",
        context,
    )


@require_POST
@needs(ADMINISTER)
def invite_again(request: Request, id: int) -> HttpResponse:
    user = get_object_or_404(User, id=id)
    if user == request.user:
        raise PermissionDenied
    return _invite(request, user)


@require_POST
@needs(ADMINISTER)
def unlink(request: Request, id: int) -> HttpResponse:
    """For somebody who signed on before linking, and so has two users."""
    user = get_object_or_404(User, id=id)
    if user == request.user:
        raise PermissionDenied
    sign_on_users.unlink(user)
    messages.success(request, f"Unlinked `{user.get_username()}` from the provider.")
    return go_to(request, "people")


def _invite(request: Request, user: User) -> HttpResponse:
    """The link is in this answer alone: it is neither stored nor put into a message."""
    link = public_url(request) + without_sub_path(invitations.issue(user))
    context = {"person": user, "link": link}
    page = render(request, "settings/invited.html", context)
    return reswap(reselect(retarget(page, "#person"), "#person"), "outerHTML")
