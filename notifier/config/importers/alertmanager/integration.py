"""One entry of a receiver, on its way to being a notifier."""

from collections.abc import Callable, Sequence
from typing import Any, NamedTuple

from notifier.config.importers.alertmanager.defaults import Defaults
from notifier.config.importers.alertmanager.entries import Entry, Given, with_signs_encoded
from notifier.config.importers.alertmanager.http_config import HttpConfig, read_http
from notifier.config.importers.alertmanager.secrets import Secrets
from notifier.transports.proxies import is_listed
from notifier.validation.errors import Path

# A part that is left out would be the standard message's.
NOTHING = '{{ "" }}'


class Unsupported(Exception):
    """Alertmanager takes this entry, and Tocsin has nothing that does the same."""

    def __init__(self, path: Path, what: str) -> None:
        self.path, self.what = path, what


class Kind(NamedTuple):
    """One of Alertmanager's types of integration."""

    type: str
    keys: Sequence[str]
    send_resolved: bool
    read: Callable[["Integration"], None]


def built_in(name: str) -> str:
    return f'{{{{ template "{name}" . }}}}'


class Integration:
    def __init__(self, entry: Entry, defaults: Defaults, secrets: Secrets) -> None:
        self.entry, self.defaults, self.secrets = entry, defaults, secrets
        self.table: dict[str, Any] = {}
        self.places: dict[Path, Path] = {}

    def put(self, setting: str, given: Given) -> None:
        if given:
            self.table[setting] = given.text
        self.places[setting,] = given.path

    def put_url(self, setting: str, given: Given) -> None:
        self.put(setting, given._replace(text=with_signs_encoded(given.text)))

    def set(self, setting: str, value: Any, key: str) -> None:
        """`key` is the entry's own that it comes from."""
        if value:
            self.table[setting] = value
            self.places[setting,] = (*self.entry.path, key)

    def source(self, key: str, global_key: str = "") -> tuple[Entry, str]:
        """Where a setting is to be read: in the entry, or else in `global`."""
        if global_key and not self.entry.has(key) and self.defaults.entry.has(global_key):
            return self.defaults.entry, global_key
        return self.entry, key

    def find(self, key: str, global_key: str = "") -> Given:
        return self.secrets.read(*self.source(key, global_key))

    def need(self, key: str, global_key: str = "") -> Given:
        if not (given := self.find(key, global_key)):
            self.refuse_missing(key, global_key)
        return given

    def need_fixed(self, key: str) -> Given:
        """A secret that Alertmanager would read as a template."""
        if "{{" in (given := self.need(key)).text:
            raise Unsupported(given.path, f"a `{key}` that is a template")
        return given

    def refuse_missing(self, key: str, global_key: str = "") -> None:
        elsewhere = f", or `{global_key}` under `global`" if global_key else ""
        self.entry.refuse(key, message=f"is required: add `{key}`{elsewhere}")

    def part(self, key: str, default: str = "", *, setting: str = "") -> None:
        """A template for a part of the message."""
        source = self.entry.text(key) if key in self.entry.values else default
        self.set(setting or key, source if source.strip() else default and NOTHING, key)

    def http(self) -> HttpConfig:
        """Its own takes the place of the whole of the global one."""
        return read_http(self.entry) if "http_config" in self.entry.values else self.defaults.http

    def connect(self, http: HttpConfig, url: str, *, takes_login: bool = False) -> None:
        """Brings in how `url` is reached."""
        entry = http.entry
        proxy = self.secrets.setting(entry, "proxy_url")
        if entry.flag("proxy_from_environment"):
            proxy = Given("env", (*entry.path, "proxy_from_environment"))
        elif is_listed(url, entry.text("no_proxy")):
            proxy = Given("none", (*entry.path, "no_proxy"))
        elif entry.text("no_proxy") and "${" in url:
            entry.warn("no_proxy", "is not applied to an address that is a reference")
        if proxy.text.startswith("socks"):
            raise Unsupported(proxy.path, "a SOCKS proxy")
        self.put("proxy", proxy)
        self.trust(http.tls)
        if "proxy_connect_header" in entry.values:
            advice = "put the proxy's login in its URL"
            entry.warn("proxy_connect_header", f"left out: Tocsin sends no such headers; {advice}")
        if "follow_redirects" not in entry.values or entry.flag("follow_redirects"):
            message = "Tocsin follows no redirects, and Alertmanager does: each URL must be final"
            entry.note("follow_redirects", message)
        if entry.flag("enable_http2"):
            entry.note("enable_http2", "Tocsin speaks HTTP/1.1 only")
        if http.login_key and not takes_login:
            entry.warn(http.login_key, "left out: this login goes only to webhooks and Slack bots")
        if http.headers and self.table["type"] != "webhook":
            entry.warn("http_headers", "left out: these headers go only to webhooks")
        if self.entry.go_duration("timeout"):
            self.entry.note("timeout", "left out: Tocsin has its own time limits for an attempt")

    def trust(self, tls: Entry) -> None:
        if tls.flag("insecure_skip_verify"):
            self.table["tls_verify"] = False
            self.places["tls_verify",] = (*tls.path, "insecure_skip_verify")
        if file := tls.given("ca_file"):
            self.put("ca_file", file._replace(text=self.secrets.name_for(tls, file)))
        else:
            self.put("ca_file", self.secrets.setting(tls, "ca"))
        if tls.has("cert") or tls.has("key"):
            effect = "so a server that asks for one will refuse every message"
            key = next(key for key in tls.values if key.startswith(("cert", "key")))
            tls.warn(key, f"left out: Tocsin shows no client certificate, {effect}")
        if tls.text("server_name"):
            effect = "the certificate must be for the host that is connected to"
            tls.warn("server_name", f"left out: {effect}")
        for key in ("min_version", "max_version"):
            if tls.text(key):
                tls.note(key, "left out: Tocsin speaks TLS 1.2 and 1.3")

    def api_address(self, given: Given, usual: str) -> str:
        """Sets `api_url`, unless it is the provider's own. Returns the address in effect."""
        address = given.text.strip().rstrip("/") or usual
        if address != usual:
            self.put("api_url", given._replace(text=address))
        return address
