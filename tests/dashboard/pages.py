"""Sends a page's form as a browser would."""

from html.parser import HTMLParser

HTMX = {"HX-Request": "true"}


class _LiveForm(HTMLParser):
    def __init__(self):
        super().__init__()
        self.fields, self._inside, self._templates, self._open = {}, False, 0, None

    def handle_starttag(self, tag, attrs):
        given = dict(attrs)
        self._inside |= "data-live" in given
        self._templates += tag == "template"
        if not self._inside or self._templates or "disabled" in given:
            return
        if tag == "option" and self._open and (self._open[-1] is None or "selected" in given):
            self._open[-1] = given["value"]
        elif tag in ("select", "textarea") and "name" in given:
            self._open = self.fields.setdefault(given["name"], [])
            self._open.append(None)
        elif tag == "input" and "name" in given:
            is_tick = given.get("type") in ("checkbox", "radio")
            if "checked" in given or not is_tick:
                value = given.get("value", "on" if is_tick else "")
                self.fields.setdefault(given["name"], []).append(value)

    def handle_data(self, data):
        if self._open and self.lasttag == "textarea":
            self._open[-1] = data.removeprefix("\n")

    def handle_endtag(self, tag):
        self._templates -= tag == "template"
        self._inside &= tag != "form"
        if tag in ("select", "textarea"):
            self._open = None


def fields_of(page):
    parser = _LiveForm()
    parser.feed(page.content.decode())
    return parser.fields


def resend(client, url, changes=(), /, **more):
    """Opens the form, changes these fields, and saves it."""
    fields = fields_of(client.get(url)) | {"action": "save"} | dict(changes) | more
    return client.post(url, fields, headers=HTMX)
