from collections.abc import Callable
from typing import Any
from urllib.parse import urlsplit

from django.contrib.auth.views import redirect_to_login
from django.http import Http404, HttpRequest, HttpResponse, QueryDict
from django_htmx.http import HttpResponseClientRedirect

from notifier.validation.text import storable

Handler = Callable[[HttpRequest], HttpResponse]


class StorableTextMiddleware:
    """Replaces NUL in queries and forms, since PostgreSQL cannot even search for it."""

    def __init__(self, get_response: Handler) -> None:
        self.get_response = get_response

    def __call__(self, request: HttpRequest) -> HttpResponse:
        if "\0" in request.path:
            raise Http404
        request.GET = _storable(request.GET)
        if request.method == "POST" and not request.path_info.startswith("/api/"):
            request.POST = _storable(request.POST)
        return self.get_response(request)


class ExtraSlashMiddleware:
    """Programs do not follow redirects, so their routes answer with a slash too many."""

    def __init__(self, get_response: Handler) -> None:
        self.get_response = get_response

    def __call__(self, request: HttpRequest) -> HttpResponse:
        bare = f"/{request.path_info.strip('/')}"
        if bare in ("/healthz", "/readyz", "/metrics") or bare.startswith(("/api/", "/-/")):
            request.path_info = bare
        return self.get_response(request)


class LoginMiddleware:
    """Every page needs a login unless it is marked `login_not_required`. The API has tokens."""

    def __init__(self, get_response: Handler) -> None:
        self.get_response = get_response

    def __call__(self, request: HttpRequest) -> HttpResponse:
        response = self.get_response(request)
        response.headers.setdefault("Cache-Control", "no-store")
        return response

    def process_view(self, request: HttpRequest, view: Any, *_: Any) -> HttpResponse | None:
        is_open = request.path_info.startswith("/api/") or not getattr(view, "login_required", True)
        if is_open or request.user.is_authenticated:
            return None
        if "HX-Request" not in request.headers:
            return redirect_to_login(request.get_full_path())
        # Otherwise htmx would put the login page where a part of this one belongs.
        page = urlsplit(request.headers.get("HX-Current-URL", "").partition("[")[0]).path
        return HttpResponseClientRedirect(redirect_to_login(page).url)


def _storable(values: QueryDict) -> Any:
    clean = QueryDict(mutable=True)
    for name, given in values.lists():
        clean.setlist(storable(name), [storable(value) for value in given])
    return clean
