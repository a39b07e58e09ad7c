"""The notifier form. Its fields follow from the type's settings."""

from collections.abc import Iterable
from copy import copy
from typing import Any, Literal, cast, get_args, get_origin

from django import forms
from django.http import QueryDict
from pydantic.fields import FieldInfo

from dashboard.forms.base import ItemForm
from dashboard.forms.controls.durations import Duration
from dashboard.forms.fields import CODE, Choice, Lines, Pairs, Switch, Text, Ticks
from notifier.config.document import Section
from notifier.engine.severity import Severity
from notifier.transports import TRANSPORTS
from notifier.transports.base import RARE, SECRET
from notifier.validation.errors import InputError

_SECRET_HELP = "Stored encrypted and never shown again. `${VAR}` and `${file:NAME}` work too."
# Slack's two ways in, each with its secret.
_WAYS = {
    "webhook": ("webhook_url", "An incoming webhook, which posts to one channel"),
    "bot": ("bot_token", "A bot, which posts to any channel and keeps its messages up to date"),
}


class NotifierForm(ItemForm):
    section = Section.NOTIFIER

    id = Text(
        "Id", "What routes call it. If you change it, they follow, and so does its queue.", "ops"
    )
    severities = Ticks(
        "Severities", [(each, each) for each in Severity], "With none ticked, it takes them all."
    )
    retry_budget = Duration("Retry for", "Empty takes the default from Settings.")
    enabled = Switch("Switched on", initial=True)
    target = Text("Send the test to", "Instead of its own target. This is not saved.")

    def add_fields(self) -> None:
        self.transport = TRANSPORTS[self.start["type"]]
        # A request that gives no id keeps the one that there is.
        self.fields["id"].disabled = bool(self.item and self.is_bound and "id" not in self.data)
        self.fields["send_resolved"] = Switch(
            "Say when a problem is over", initial=self.transport.keeps_incidents
        )
        # One that an import gave as text stays a choice, so that saving does not lose it.
        names = dict.fromkeys(filter(None, [*self.config.templates, self.start.get("template")]))
        choices = [("", "The standard message"), *((name, f"{name:.60}") for name in names)]
        self.fields["template"] = Choice("Template", choices)
        self.settings = dict(
            zip(self.transport.keys(), self.transport.model_fields.values(), strict=True)
        )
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
        return [self[name] for name, field in self.settings.items() if RARE not in field.metadata]

    @property
    def rare_fields(self) -> list[forms.BoundField]:
        return [self[name] for name, field in self.settings.items() if RARE in field.metadata]

    @property
    def has_rare_values(self) -> bool:
        return any(field.value() or field.name in self.said for field in self.rare_fields)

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
        first = ("", field.default or "Automatic")
        return Choice(label, [first, *((word, word) for word in rest)], help_text)
    if get_origin(field.annotation) is dict:
        return Pairs(label, help_text, between=": ")
    if get_origin(field.annotation) is list:
        return Lines(label, help_text)
    if name == "password":
        attributes = CODE | {"autocomplete": "new-password"}
        return Text(label, help_text, widget=forms.PasswordInput(attributes, render_value=True))
    return Text(label, help_text, field.default if isinstance(field.default, str) else "")
