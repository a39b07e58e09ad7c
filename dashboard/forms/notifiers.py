"""The notifier form. Its fields follow from the type's settings."""

import tomllib
from collections.abc import Iterable
from copy import copy
from typing import Any, Literal, NamedTuple, cast, get_args, get_origin

from django import forms
from django.core.exceptions import ValidationError
from django.http import QueryDict
from pydantic.fields import FieldInfo

from dashboard.forms.base import ItemForm
from dashboard.forms.controls.durations import Duration
from dashboard.forms.fields import CODE, Choice, Lines, Pairs, Switch, Text, Ticks
from notifier.config.document import Section
from notifier.config.export import as_toml
from notifier.engine.severity import Severity
from notifier.templating.dialect import TEMPLATE
from notifier.transports import TRANSPORTS
from notifier.transports.base import RARE, SECRET, Transport
from notifier.transports.parts import LAYOUT, LONG
from notifier.validation.errors import InputError

_SECRET_HELP = "Stored encrypted and never shown again. `${VAR}` and `${file:NAME}` work too."
_FEW = 5
# Slack's two ways in, each with its secret.
_WAYS = {
    "webhook": ("webhook_url", "An incoming webhook, which posts to one channel"),
    "bot": ("bot_token", "A bot, which posts to any channel and keeps its messages up to date"),
}


class Fold(NamedTuple):
    title: str
    fields: list[forms.BoundField]
    # How many of them have a value.
    given: int
    is_open: bool


class TomlTable(Lines):
    """Its values are templates, which may have several lines and any sign."""

    def read(self, text: str) -> Any:
        return _read_toml(text, 'write each line as `name = "text"`, and each name once')

    def show(self, value: Any) -> str:
        return as_toml(value)


class TomlRows(Lines):
    def read(self, text: str) -> Any:
        return [
            _read_toml(f"row = {{{line}}}", f'write line {number} as `a = "…", b = "…"`')["row"]
            for number, line in enumerate(super().read(text), start=1)
        ]

    def show(self, value: Any) -> str:
        return "\n".join(as_toml(row).replace("\n", ", ") for row in value)


def _read_toml(text: str, advice: str) -> dict[str, Any]:
    try:
        return tomllib.loads(text)
    except (ValueError, RecursionError):
        raise ValidationError(advice) from None


class NotifierForm(ItemForm):
    section = Section.NOTIFIER
    # A page could not tell a field of that name from the form's own `fields`.
    paths = {"attachment_fields": ("fields",)}

    id = Text(
        "Id", "What routes call it. If you change it, they follow, and so does its queue.", "ops"
    )
    severities = Ticks(
        "Severities", [(each, each) for each in Severity], "With none ticked, it takes them all."
    )
    retry_budget = Duration("Retry for", "Empty takes the default from Settings.")
    language = Choice("Language", [("", "Liquid"), ("go", "Go")], "Of the templates in this form.")
    receiver = Text("Receiver", "Its name in Alertmanager's API and bodies. Empty is its id.")
    enabled = Switch("Switched on", initial=True)
    target = Text("Send the test to", "Instead of its own target. This is not saved.")

    def add_fields(self) -> None:
        self.transport = TRANSPORTS[self.start["type"]]
        # A request that gives no id keeps the one that there is.
        self.fields["id"].disabled = bool(self.item and self.is_bound and "id" not in self.data)
        self.fields["send_resolved"] = Switch(
            "Say when a problem is over", initial=self.transport.keeps_incidents
        )
        if not self.transport.keeps_incidents:
            self.fields["personal"] = Switch(
                "Offer it to people as a contact",
                "They can then add it under My profile, with an address of their own.",
            )
        # One that an import gave as text stays a choice, so that saving does not lose it.
        names = dict.fromkeys(filter(None, [*self.config.templates, self.start.get("template")]))
        choices = [("", "The standard message"), *((name, f"{name:.60}") for name in names)]
        self.fields["template"] = Choice("Template", choices)
        renamed = {key: name for name, (key,) in self.paths.items()}
        keys = (renamed.get(key, key) for key in self.transport.keys())  # noqa: SIM118
        self.settings = dict(zip(keys, self.transport.model_fields.values(), strict=True))
        for name, field in self.settings.items():
            self.fields[name] = _field_for(name, field)
        # The settings that only one way in has, each with that way.
        self.ways: dict[str, str] = {}
        if self.transport.type == "slack":
            self._ask_which_way()

    def _ask_which_way(self) -> None:
        choices = [(way, words) for way, (_, words) in _WAYS.items()]
        self.fields["way"] = Text("Connect with", widget=forms.RadioSelect(choices=choices))
        self.initial["way"] = "bot" if "bot_token" in self.start else "webhook"
        self.ways = {secret: way for way, (secret, _) in _WAYS.items()}
        self.ways["app_token"] = "bot"
        # A legacy webhook obeys a channel, so one that has been given stays in view.
        for name in ("channel", "api_url"):
            if not ("webhook_url" in self.start and name in self.start):
                self.ways[name] = "bot"
        self.fields["webhook_url"].help_text = _SECRET_HELP
        self.fields["channel"].help_text = "Such as #alerts. A route can name another."

    @property
    def way(self) -> str:
        """Empty if the request does not say."""
        way = self.data.get("way", "")
        return way if self.ways and way in _WAYS else ""

    def tell(self, errors: Iterable[InputError], level: str = "error") -> None:
        def reworded(error: InputError) -> InputError:
            if self.way and error.path == ("webhook_url",) and "`bot_token`" in error.message:
                return InputError((_WAYS[self.way][0],), "is required: paste it from Slack")
            return error

        super().tell(map(reworded, errors), level)

    @property
    def own_fields(self) -> list[forms.BoundField]:
        folded = {field.name for fold in self.folds for field in fold.fields}
        return [self[name] for name in self.settings if name not in folded]

    @property
    def folds(self) -> list[Fold]:
        layout = [name for name, field in self.settings.items() if LAYOUT in field.metadata]
        rare = [name for name, field in self.settings.items() if RARE in field.metadata]
        rare.sort(key=lambda name: name in Transport.model_fields)
        if layout or "language" in self.start:
            layout.insert(0, "language")
        groups = {
            "Templates for the parts of a message": layout,
            "Proxy, certificates and more": [*rare, "receiver"],
        }
        return [self._fold(title, names) for title, names in groups.items() if names]

    def _fold(self, title: str, names: list[str]) -> Fold:
        fields = [self[name] for name in names]
        given = sum(field.value() not in ("", None) for field in fields)
        is_at_fault = any(name in self.said for name in names)
        # An imported notifier has a dozen templates, which would bury all else.
        return Fold(title, fields, given, is_open=is_at_fault or 0 < given <= _FEW)

    def raw(self) -> dict[str, Any]:
        raw = super().raw()
        unused = (name for name, way in self.ways.items() if self.way not in ("", way))
        for name in ("target", "way", *unused):
            raw.pop(name, None)
        return raw

    def forget_secrets(self) -> None:
        data = copy(cast(QueryDict, self.data))
        for name in self.transport.secret_settings():
            if self.transport.is_secret(name, str(data.get(name))):
                data[name] = self.fields[name].prepare_value(self.initial.get(name))
        self.data = data


def _field_for(name: str, field: FieldInfo) -> Text:
    label, help_text = field.title or name, field.description or ""
    if name == "proxy":
        help_text = f"{help_text} One with a login is stored encrypted."
    elif SECRET in field.metadata:
        help_text = f"{help_text} {_SECRET_HELP}".strip()
    if field.annotation is bool:
        # Not a switch: a request that leaves one out would turn it off.
        usual, other = ("Yes", ("false", "No")) if field.default else ("No", ("true", "Yes"))
        return Choice(label, [("", usual), other], help_text)
    types = [field.annotation, *get_args(field.annotation)]
    if words := next((get_args(each) for each in types if get_origin(each) is Literal), None):
        rest = [word for word in words if word != field.default]
        first = ("", field.default or ("None" if name == "parse_mode" else "Automatic"))
        return Choice(label, [first, *((word, word) for word in rest)], help_text)
    if TEMPLATE in field.metadata and (origin := get_origin(field.annotation)):
        return (TomlTable if origin is dict else TomlRows)(label, help_text)
    if LONG in field.metadata:
        return Text(label, help_text, widget=forms.Textarea(CODE | {"rows": "4"}))
    if get_origin(field.annotation) is dict:
        return Pairs(label, help_text, between=": ")
    if get_origin(field.annotation) is list:
        return Lines(label, help_text)
    if name == "password":
        attributes = CODE | {"autocomplete": "new-password"}
        return Text(label, help_text, widget=forms.PasswordInput(attributes, render_value=True))
    return Text(label, help_text, field.default if isinstance(field.default, str) else "")
