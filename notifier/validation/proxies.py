"""What may be given as a proxy, for a notifier and in TOCSIN_PROXY."""

import re
from urllib.parse import urlsplit

from notifier.validation.text import is_web_link

FROM_ENVIRONMENT, NO_PROXY = "env", "none"
_REFERENCE = r"\$\{[^}]*\}"
_HOST_AND_PORT = re.compile(
    rf"(\w+://)?(\[[0-9a-fA-F:.]+\]|([\w.-]|{_REFERENCE})*)(:([0-9]+|{_REFERENCE}))?/?"
)


def may_hold_a_login(text: str) -> bool:
    """All but a plain address may: a mistyped login has a password and perhaps no `@`."""
    return not _HOST_AND_PORT.fullmatch(text.strip())


def check_proxy(text: str) -> None:
    """The error does not repeat the text, which may hold a password."""
    if text.lower() in (FROM_ENVIRONMENT, NO_PROXY):
        return
    if not is_web_link(text) or urlsplit(text).path.strip("/") or {"?", "#"} & set(text):
        raise ValueError(
            "must be `env`, `none` or an HTTP proxy such as `http://user:password@proxy:3128`, "
            "with signs in the password percent-encoded"
        )
