"""`webhook_configs`, with the login and the headers of its `http_config`."""

from notifier.config.importers.alertmanager.entries import Entry, Given
from notifier.config.importers.alertmanager.http_config import OAUTH_TAKEN, HttpConfig
from notifier.config.importers.alertmanager.integration import Integration, Kind, Unsupported
from notifier.config.importers.alertmanager.secrets import Secrets


def token_of(http: HttpConfig, secrets: Secrets) -> Given:
    return secrets.read(http.entry, "bearer_token") or secrets.read(
        http.authorization, "credentials"
    )


def _read(hook: Integration) -> None:
    entry, http = hook.entry, hook.http()
    if entry.values.get("payload"):
        raise Unsupported((*entry.path, "payload"), "a webhook's own `payload`")
    url = hook.need_fixed("url")
    hook.put_url("url", url)
    hook.table["format"] = "alertmanager"
    hook.set("max_alerts", entry.number("max_alerts"), "max_alerts")
    hook.connect(http, url.text, takes_login=True)

    headers = {name: _header(each, hook.secrets) for name, each in http.headers.items()}
    if token := token_of(http, hook.secrets):
        scheme = http.authorization.text("type").strip() or "Bearer"
        headers["Authorization"] = token._replace(text=f"{scheme} {token.text}")
    if headers:
        hook.table["headers"] = {name: given.text for name, given in headers.items()}
        hook.places["headers",] = (*http.entry.path, "http_headers")
        hook.places |= {("headers", name): given.path for name, given in headers.items()}
    for key in ("username", "password"):
        hook.put(key, hook.secrets.read(http.basic_auth, key))
    if http.oauth2.values:
        _read_oauth(hook, http.oauth2)


def _header(entry: Entry, secrets: Secrets) -> Given:
    """HTTP reads several values of one name as it does a list with commas."""
    values = []
    for key in ("values", "secrets", "files"):
        read = secrets.reference_to if key == "files" else secrets.with_references
        for index, text in entry.texts(key):
            values.append(read(entry, Given(text, (*entry.path, key, index))).text)
    return Given(", ".join(values), entry.path)


def _read_oauth(hook: Integration, oauth: Entry) -> None:
    if oauth.text("grant_type") not in ("", "client_credentials"):
        raise Unsupported((*oauth.path, "grant_type"), "OAuth by a signed assertion")
    for key in ("client_id", "client_secret", "token_url"):
        hook.put(key, hook.secrets.read(oauth, key))
    scopes = " ".join(text for _, text in oauth.texts("scopes"))
    hook.put("scope", hook.secrets.with_references(oauth, Given(scopes, (*oauth.path, "scopes"))))
    for key in oauth.values:
        if key not in (*OAUTH_TAKEN, "grant_type"):
            effect = "the token is asked for with the client's id, secret and scopes alone"
            oauth.warn(key, f"`{key}` is left out: {effect}, by the webhook's own proxy and trust")


WEBHOOK = Kind(
    type="webhook",
    keys=["http_config", "url", "url_file", "max_alerts", "timeout", "payload"],
    send_resolved=True,
    read=_read,
)
