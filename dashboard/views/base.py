"""What the views share."""

from collections.abc import Callable
from typing import Any, TypeVar

from django.contrib.auth.decorators import permission_required
from django.contrib.auth.models import User
from django.db.models import QuerySet
from django.http import HttpRequest, HttpResponse
from django.shortcuts import redirect, resolve_url
from django_htmx.http import HttpResponseClientRedirect
from django_htmx.middleware import HtmxDetails

from dashboard.forms.base import LiveForm
from dashboard.paging import Page
from notifier.validation.errors import Invalid

View = TypeVar("View", bound=Callable[..., Any])

EDIT_ROUTING = "notifier.edit_routing"
ADMINISTER = "notifier.administer"
PAGE_ROWS = 50


class Request(HttpRequest):
    htmx: HtmxDetails
    user: User


def needs(permission: str) -> Callable[[View], View]:
    return permission_required(permission, raise_exception=True)


def go_to(request: Request, place: str) -> HttpResponse:
    return HttpResponseClientRedirect(resolve_url(place)) if request.htmx else redirect(place)


def paged(
    request: Request,
    form: LiveForm,
    rows: QuerySet[Any],
    pager: Callable[[QuerySet[Any], str, int], Page],
    size: int = PAGE_ROWS,
) -> Page:
    """A bad cursor gives the first page, and a message above it."""
    try:
        return pager(rows, request.GET.get("cursor", ""), size)
    except Invalid:
        form.tell(Invalid.at(message="that page does not exist, so this is the first").errors)
        return pager(rows, "", size)
