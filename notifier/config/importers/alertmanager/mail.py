"""`email_configs`."""

from email.utils import getaddresses, quote

from notifier.config.importers.alertmanager.defaults import host_and_port
from notifier.config.importers.alertmanager.entries import Given
from notifier.config.importers.alertmanager.http_config import read_tls
from notifier.config.importers.alertmanager.integration import Integration, Kind, built_in
from notifier.engine.words import quoted
from notifier.transports.mail_format import OWN_HEADERS, addresses_in


def _read(mail: Integration) -> None:
    _read_server(mail)
    _read_login(mail)
    _read_addresses(mail)
    _read_headers(mail)
    entry = mail.entry
    mail.part("text")
    if "html" in entry.values:
        mail.part("html")
    else:
        mail.part("html", built_in("email.default.html"))
        message = "the default mail says what Alertmanager's does, in a layout of Tocsin's own"
        entry.note("html", message)
    threading = entry.child("threading", ["enabled", "thread_by_date"])
    if threading.flag("enabled"):
        threading.note("enabled", "left out: only a resolve answers the mail that it follows up")


def _read_server(mail: Integration) -> None:
    entry, key = mail.source("smarthost", "smtp_smarthost")
    if not entry.has(key):
        mail.refuse_missing("smarthost", "smtp_smarthost")
    host, port = host_and_port(entry, key)
    mail.put("host", mail.secrets.with_references(entry, Given(host, (*entry.path, key))))
    mail.table["port"], mail.places["port",] = port, (*entry.path, key)

    is_implicit = _flag(mail, "force_implicit_tls", default=port == 465)
    is_required = _flag(mail, "require_tls", default=True)
    # Where it is not required, Alertmanager does not use TLS even if the server offers it.
    mail.table["tls"] = "implicit" if is_implicit else "starttls" if is_required else "none"
    has_own = "tls_config" in mail.entry.values
    mail.trust(read_tls(mail.entry, "tls_config") if has_own else mail.defaults.smtp_tls)
    mail.put("helo", mail.find("hello", "smtp_hello"))


def _flag(mail: Integration, key: str, *, default: bool) -> bool:
    for entry, name in ((mail.entry, key), (mail.defaults.entry, f"smtp_{key}")):
        if name in entry.values:
            return entry.flag(name)
    return default


def _read_login(mail: Integration) -> None:
    if not (username := mail.find("auth_username", "smtp_auth_username")):
        return
    # The second is the password for CRAM-MD5, which Tocsin chooses by itself.
    password = mail.find("auth_password", "smtp_auth_password") or mail.find(
        "auth_secret", "smtp_auth_secret"
    )
    if not password:
        entry, key = mail.source("auth_username", "smtp_auth_username")
        entry.warn(key, "left out: it has no password, so Tocsin does not log in")
        return
    mail.put("username", username)
    mail.put("password", password)
    if mail.table["tls"] == "none":
        mail.table["allow_plain_login"] = True
        mail.places["allow_plain_login",] = username.path
    entry, key = mail.source("auth_identity", "smtp_auth_identity")
    if entry.text(key) not in ("", username.text):
        entry.warn(key, "left out: Tocsin acts as the user that it logs in as")


def _read_addresses(mail: Integration) -> None:
    sender = mail.need("from", "smtp_from")
    if "{{" in sender.text:
        entry, key = mail.source("from", "smtp_from")
        mail.put("from_template", entry.given(key))
        sender = sender._replace(text=_spare_sender(mail))
    mail.put("from", sender)
    if "{{" in mail.entry.text("to"):
        mail.part("to", setting="to_template")
        return
    to = mail.need("to").text.strip().rstrip(",")
    pairs = getaddresses([to])
    # What cannot be split is passed on whole, for the validator to say what is wrong with it.
    split = [f'"{quote(name)}" <{address}>' if name else address for name, address in pairs]
    mail.set("to", split if all(split) else [to], "to")


def _spare_sender(mail: Integration) -> str:
    """For a message whose template gives no address."""
    known = mail.defaults.entry.text("smtp_from"), mail.table.get("username", "")
    return next((it for it in known if "{" not in it and addresses_in(it)), "tocsin@localhost")


def _read_headers(mail: Integration) -> None:
    entry, headers, seen = mail.entry, {}, set()
    mail.table["subject_template"] = built_in("email.default.subject")
    for name, source in entry.pairs("headers"):
        if name.lower() in seen:
            entry.refuse("headers", name, message="is given twice, in different case: keep one")
        seen.add(name.lower())
        if name.lower() == "subject":
            mail.put("subject_template", Given(source, (*entry.path, "headers", name)))
        elif OWN_HEADERS.fullmatch(name):
            entry.warn("headers", f"the header {quoted(name)} is left out: Tocsin sets it itself")
        else:
            headers[name] = source
    mail.set("headers", headers, "headers")


EMAIL = Kind(
    type="email",
    keys=[
        *("to", "from", "hello", "smarthost", "auth_username", "auth_identity", "auth_password"),
        *("auth_password_file", "auth_secret", "auth_secret_file", "headers", "html", "text"),
        *("require_tls", "tls_config", "force_implicit_tls", "threading"),
    ],
    send_resolved=False,
    read=_read,
)
