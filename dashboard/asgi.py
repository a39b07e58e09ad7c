import os

from django.conf import settings
from django.core.asgi import get_asgi_application
from django.core.exceptions import ImproperlyConfigured

from dashboard.garbage import Collecting

os.environ.setdefault("DJANGO_SETTINGS_MODULE", "dashboard.settings")
pages = Collecting(get_asgi_application())
if not settings.TOCSIN_HAS_KEY:
    raise ImproperlyConfigured(
        "there is no secret key yet: run `tocsin serve` once, which makes it"
    )

from channels.auth import AuthMiddlewareStack  # noqa: E402
from django.template.loader import get_template  # noqa: E402
from django.urls import get_resolver  # noqa: E402

from dashboard.address import as_public, without_sub_path  # noqa: E402
from dashboard.asgi_types import Receive, Scope, Send  # noqa: E402
from dashboard.bell.consumer import BellConsumer  # noqa: E402

bell = AuthMiddlewareStack(BellConsumer.as_asgi())


async def application(scope: Scope, receive: Receive, send: Send) -> None:
    scope = as_public(scope)
    if scope["type"] != "websocket":
        await pages(scope, receive, send)
    elif without_sub_path(scope["path"]) == "/ws/bell/":
        await bell(scope, receive, send)
    else:
        await send({"type": "websocket.close"})


def warm_up() -> None:
    """Loads now what the first request would otherwise wait for."""
    get_resolver().url_patterns  # noqa: B018
    get_template("bell/frame.html")
