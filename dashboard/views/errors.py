from django.http import HttpRequest, HttpResponse
from django.template.loader import render_to_string


def bad_request(request: HttpRequest, exception: Exception) -> HttpResponse:
    return _page(request, 400, "Bad request", "Tocsin could not read that request.")


def forbidden(request: HttpRequest, exception: Exception) -> HttpResponse:
    return _page(request, 403, "Not allowed", "Your role does not allow that. Ask an admin.")


def stale_form(request: HttpRequest, reason: str = "") -> HttpResponse:
    text = (
        "That form has expired: reload the page and try again. If Tocsin is behind a proxy, "
        "TOCSIN_BASE_URL must be the address that you opened."
    )
    return _page(request, 403, "Form expired", text)


def not_found(request: HttpRequest, exception: Exception) -> HttpResponse:
    return _page(request, 404, "Not found", "There is nothing here, or not any more.")


def server_error(request: HttpRequest) -> HttpResponse:
    return _page(request, 500, "Something failed", "That failed in Tocsin. Its log says why.")


def _page(request: HttpRequest, status: int, title: str, text: str) -> HttpResponse:
    if "HX-Request" in request.headers:
        return HttpResponse(text, status=status, content_type="text/plain; charset=utf-8")
    # With no request context: the database may be what failed.
    return HttpResponse(
        render_to_string("error.html", {"title": title, "text": text}), status=status
    )
