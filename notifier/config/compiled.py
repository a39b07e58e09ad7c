"""A document in the forms that the engine and the worker use."""

from functools import cached_property
from typing import Any

from django.contrib.auth.models import User

from notifier.config.document import Document, Section
from notifier.config.notifiers import ConfiguredNotifier, push_notifier
from notifier.config.tables import settings
from notifier.config.tables.fields import Scope
from notifier.config.tables.inhibits import compile_inhibit
from notifier.config.tables.kinds import catalogue
from notifier.config.tables.rotas import compile_rota
from notifier.config.tables.routes import compile_route
from notifier.config.tables.rules import compile_rule
from notifier.config.tables.schedules import compile_schedule
from notifier.engine.config import Config
from notifier.engine.destinations import PUSH, Destination
from notifier.engine.kinds import Catalogue
from notifier.templating.dialect import Source, Templates
from notifier.transports import TRANSPORTS
from tocsin.durations import parse_duration


class Compiled:
    """Builds each part when it is first asked for.

    It trusts the document and validates nothing, so that a stricter check in a later version
    cannot stop what is stored from running.
    """

    def __init__(self, document: Document, revision: int = 0) -> None:
        self.document = document
        self.revision = revision

    @cached_property
    def settings(self) -> dict[str, Any]:
        return settings.values(self.document.section(Section.SETTING))

    @cached_property
    def kinds(self) -> Catalogue:
        return catalogue(self.document.section(Section.KIND))

    @cached_property
    def notifiers(self) -> dict[str, ConfiguredNotifier]:
        """Those that are declared."""
        budget = parse_duration(self.settings["notify.retry_budget"])
        notifiers = self.document.section(Section.NOTIFIER)
        return {it.name: ConfiguredNotifier(it, budget, self.named_templates) for it in notifiers}

    @cached_property
    def all_notifiers(self) -> dict[str, ConfiguredNotifier]:
        """With the one for Web Push, which is always there."""
        return self.notifiers | {PUSH: push_notifier()}

    @cached_property
    def notifiers_by_identity(self) -> dict[str, ConfiguredNotifier]:
        return {notifier.identity: notifier for notifier in self.all_notifiers.values()}

    @cached_property
    def editing(self) -> set[str]:
        """The notifiers that can change a message after it was sent."""
        return {name for name, each in self.notifiers.items() if each.masked.edits_messages}

    @cached_property
    def named_templates(self) -> Templates:
        return Templates(
            {
                item.name: Source(item.body["body"], item.body.get("language", "liquid"))
                for item in self.document.section(Section.TEMPLATE)
            }
        )

    @cached_property
    def templates(self) -> dict[str, str]:
        return {item.name: item.body["body"] for item in self.document.section(Section.TEMPLATE)}

    @cached_property
    def scope(self) -> Scope:
        notifiers = self.document.section(Section.NOTIFIER)
        return Scope(
            self.kinds,
            {item.name: TRANSPORTS[item.body["type"]] for item in notifiers},
            set(self.templates),
            {item.name for item in self.document.section(Section.SCHEDULE)},
            {item.name for item in self.document.section(Section.ROTA)},
            _user_names,
        )

    @cached_property
    def engine(self) -> Config:
        section = self.document.section
        rules = section(Section.RULE) if self.settings["alerts.enabled"] else []
        schedules = {item.name: compile_schedule(item) for item in section(Section.SCHEDULE)}
        return Config(
            kinds=self.kinds,
            notifiers={name: each.for_routing() for name, each in self.all_notifiers.items()},
            routes={item.name: compile_route(item) for item in section(Section.ROUTE)},
            rules={
                item.name: compile_rule(item, self.kinds, self.settings)
                for item in rules
                if item.body.get("enabled", True)
            },
            inhibits={
                item.name: compile_inhibit(item)
                for item in section(Section.INHIBIT)
                if item.body.get("enabled", True)
            },
            schedules=schedules,
            rotas={item.name: compile_rota(item, schedules) for item in section(Section.ROTA)},
            templates=self.named_templates.texts_in("liquid"),
            suppress_duplicates=self.settings["alerts.defaults.suppress_duplicates"],
            default_notifiers=tuple(
                map(Destination.parse, self.settings["notify.default_notifiers"])
            ),
            coalesce_window=parse_duration(self.settings["notify.coalesce_window"]),
            resolve_timeout=parse_duration(self.settings["notify.resolve_timeout"]),
        )


def _user_names() -> list[str]:
    return list(User.objects.values_list("username", flat=True))
