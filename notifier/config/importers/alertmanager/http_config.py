"""Checks an `http_config`. What is made of it depends on the integration that it is for."""

from typing import NamedTuple

from notifier.config.importers.alertmanager.entries import Entry

_PROXY = ["proxy_url", "no_proxy", "proxy_from_environment", "proxy_connect_header"]
_LOGINS = ["basic_auth", "authorization", "oauth2", "bearer_token", "bearer_token_file"]
_KEYS = [*_LOGINS, *_PROXY, "tls_config", "follow_redirects", "enable_http2", "http_headers"]
_TLS = [
    *(f"{key}{end}" for key in ("ca", "cert", "key") for end in ("", "_file", "_ref")),
    *("server_name", "insecure_skip_verify", "min_version", "max_version"),
]
_BASIC = [f"{key}{end}" for key in ("username", "password") for end in ("", "_file", "_ref")]
_AUTHORIZATION = ["type", "credentials", "credentials_file", "credentials_ref"]
OAUTH_TAKEN = ["client_id", "client_secret", "client_secret_file", "scopes", "token_url"]
_OAUTH = [
    *(*OAUTH_TAKEN, *_PROXY, "client_secret_ref", "endpoint_params", "tls_config", "grant_type"),
    *("client_certificate_key", "client_certificate_key_file", "client_certificate_key_ref"),
    *("client_certificate_key_id", "signature_algorithm", "iss", "audience", "claims"),
]
_TLS_VERSIONS = ("", "TLS10", "TLS11", "TLS12", "TLS13")


class HttpConfig(NamedTuple):
    entry: Entry
    tls: Entry
    basic_auth: Entry
    authorization: Entry
    oauth2: Entry
    headers: dict[str, Entry]

    @property
    def has_token(self) -> bool:
        return self.authorization.has("credentials") or self.entry.has("bearer_token")

    @property
    def login_key(self) -> str:
        """The key that gives its login, if it has one."""
        return next((key for key in _LOGINS if self.entry.values.get(key)), "")


def read_http(parent: Entry) -> HttpConfig:
    """Each value is read here for its faults, since no integration may come to use it."""
    entry = parent.child("http_config", _KEYS)
    entry.at_most_one(*_LOGINS)
    entry.flag("follow_redirects")
    entry.flag("enable_http2")
    _check_proxy(entry)
    http = HttpConfig(
        entry=entry,
        tls=read_tls(entry, "tls_config"),
        basic_auth=entry.child("basic_auth", _BASIC),
        authorization=entry.child("authorization", _AUTHORIZATION),
        oauth2=entry.child("oauth2", _OAUTH),
        headers=_headers(entry),
    )
    for login in (http.basic_auth, http.authorization, http.oauth2):
        _check_secrets(login)
        for key in login.values.keys() & {*_BASIC, *_AUTHORIZATION, *OAUTH_TAKEN} - {"scopes"}:
            login.text(key)
    if http.authorization.text("type").strip().lower() == "basic":
        http.authorization.refuse("type", message="cannot be `Basic`: use `basic_auth`")
    if http.oauth2.values:
        http.oauth2.require("client_id", "token_url")
        list(http.oauth2.texts("scopes"))
    return http


def read_tls(parent: Entry, key: str) -> Entry:
    tls = parent.child(key, _TLS)
    _check_secrets(tls)
    tls.flag("insecure_skip_verify")
    for name in ("min_version", "max_version"):
        if tls.text(name) not in _TLS_VERSIONS:
            tls.refuse(name, message="must be `TLS10`, `TLS11`, `TLS12` or `TLS13`")
    return tls


def _check_secrets(entry: Entry) -> None:
    entry.check_files()
    for key in entry.values:
        if key.endswith("_ref"):
            message = "names a secret in a store that Alertmanager does not have: use a file"
            entry.refuse(key, message=message)


def _check_proxy(entry: Entry) -> None:
    has_url = bool(entry.text("proxy_url"))
    if entry.flag("proxy_from_environment") and (has_url or entry.text("no_proxy")):
        message = "excludes `proxy_url` and `no_proxy`: keep one way"
        entry.refuse("proxy_from_environment", message=message)
    elif entry.text("no_proxy") and not has_url:
        entry.refuse("no_proxy", message="needs `proxy_url`: add it, or remove this")


def _headers(entry: Entry) -> dict[str, Entry]:
    raw = entry.values.get("http_headers")
    headers = entry.child("http_headers", list(raw) if isinstance(raw, dict) else [])
    return {name: headers.child(name, ["values", "secrets", "files"]) for name in headers.values}
