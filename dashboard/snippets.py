"""Commands that work as pasted."""

import json
from shlex import quote

from django.conf import settings
from django.http import HttpRequest

SAMPLE_EVENT = {"kind": "run.failed", "task": "nightly-dump", "message": "Exited with code 2."}


def public_url(request: HttpRequest) -> str:
    """The address that this person reaches Tocsin by, which a sender can probably use too."""
    return settings.TOCSIN_BASE_URL or request.build_absolute_uri("/").rstrip("/")


def curl_line(request: HttpRequest, secret: str) -> str:
    url = quote(f"{public_url(request)}/api/v1/events")
    authorization = quote(f"Authorization: Bearer {secret}")
    return f"curl {url} \\\n  -H {authorization} \\\n  -d {quote(json.dumps(SAMPLE_EVENT))}"
