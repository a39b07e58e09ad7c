"""What a browser needs to install the dashboard, and to show a push while it is closed."""

from django.contrib.auth.decorators import login_not_required
from django.http import HttpRequest, HttpResponse, JsonResponse
from django.shortcuts import render
from django.templatetags.static import static
from django.urls import reverse
from django.views.decorators.http import require_safe


@login_not_required
@require_safe
def manifest(request: HttpRequest) -> HttpResponse:
    """A browser fetches it with no cookie."""
    icon = {"type": "image/png", "purpose": "any maskable"}
    fields = {
        "id": reverse("overview"),
        "name": "Tocsin",
        "start_url": reverse("inbox"),
        "scope": reverse("overview"),
        "display": "standalone",
        "theme_color": "#4f46e5",
        "background_color": "#f6f7f9",
        "icons": [
            icon | {"src": static(f"tocsin/icon-{size}.png"), "sizes": f"{size}x{size}"}
            for size in (192, 512)
        ],
    }
    return JsonResponse(fields, content_type="application/manifest+json")


@login_not_required
@require_safe
def service_worker(request: HttpRequest) -> HttpResponse:
    """Not a static file, since its scope is the folder that it is served from."""
    return render(request, "service-worker.js", content_type="text/javascript")
