"""`GET status` and `GET receivers`."""

from django.http import HttpRequest, HttpResponse
from django.utils import timezone

from dashboard.api.auth import READ
from dashboard.api.v2.http import as_json, as_time
from dashboard.api.v2.original import original
from dashboard.api.v2.receivers import Receivers
from notifier.config import store
from notifier.models.token import NotAllowed

# amtool warns if this is not its own, and goes on.
_ALERTMANAGER_VERSION = "0.25.0"
_STARTED = timezone.now()


def show_status(request: HttpRequest) -> HttpResponse:
    build = dict.fromkeys(("revision", "branch", "buildUser", "buildDate", "goVersion"), "tocsin")
    return as_json(
        {
            "cluster": {"status": "disabled", "peers": []},
            "config": {"original": original(store.current()) if _may_read(request) else ""},
            "uptime": as_time(_STARTED),
            "versionInfo": {"version": _ALERTMANAGER_VERSION, **build},
        }
    )


def _may_read(request: HttpRequest) -> bool:
    """amtool asks for the status before it posts, so nobody is refused."""
    try:
        READ(request)
    except NotAllowed:
        return False
    return True


def list_receivers(request: HttpRequest) -> HttpResponse:
    READ(request)
    return as_json([{"name": name} for name in Receivers(store.current()).names()])
