"""A stored notifier, made ready to send."""

from collections.abc import Iterator
from datetime import timedelta
from functools import cached_property
from typing import Any, NamedTuple

from notifier.config.document import Item, Section
from notifier.config.sealing import unseal
from notifier.config.tables.notifiers import map_secrets, own_settings, part_settings
from notifier.engine.destinations import PUSH, Notifier
from notifier.engine.severity import Severity
from notifier.templating.dialect import Source, Templates
from notifier.templating.sandbox import TemplateFault
from notifier.transports import TRANSPORTS
from notifier.transports.base import EXPANDED, Transport
from notifier.transports.proxies import logins_of
from notifier.transports.pushover import Pushover
from notifier.transports.references import MASK, expand, read, references_in
from notifier.transports.webpush import WebPush
from notifier.validation.errors import InputError, Invalid, validate
from tocsin.durations import parse_duration

# After a delivery has failed, its destination is tried again within this time.
LONGEST_REST = timedelta(minutes=5)
_NO_TEMPLATES = Templates()


class Opened(NamedTuple):
    transport: Transport
    # Everything that must be kept out of an answer or an error.
    secrets: tuple[str, ...]


class ConfiguredNotifier:
    def __init__(
        self, item: Item, default_budget: timedelta, templates: Templates = _NO_TEMPLATES
    ) -> None:
        self.item = item
        self.id = item.name
        self.identity = item.identity
        self.receiver: str = item.body.get("receiver", self.id)
        self.enabled: bool = item.body.get("enabled", True)
        # People may choose it for a contact of their own.
        self.is_offered: bool = item.body.get("personal", False)
        budget = item.body.get("retry_budget")
        self.retry_budget = parse_duration(budget) if budget else default_budget
        # That of its parts.
        self.dialect = templates.dialect(item.body.get("language", "liquid"))
        # Its template, which it names or holds itself.
        given = item.body.get("template", "")
        self.template, language = templates.named.get(given, Source(given, self.dialect.language))
        self.template_dialect = templates.dialect(language)
        self._opened: Opened | None = None

    @cached_property
    def masked(self) -> Transport:
        """The settings with no secret in them: enough for all but sending."""
        transport = TRANSPORTS[self.item.body["type"]]
        return transport.model_construct(**own_settings(self.item.body))

    def for_routing(self) -> Notifier:
        body = self.item.body
        return Notifier(
            id=self.id,
            identity=self.identity,
            type=body["type"],
            version=self.item.version,
            # A budget of nothing asks for no hurry.
            retry_after=min(self.retry_budget or LONGEST_REST, LONGEST_REST),
            enabled=self.enabled,
            severities=frozenset(map(Severity, body.get("severities", ()))),
            send_resolved=body.get("send_resolved", self.masked.keeps_incidents),
            keeps_incidents=self.masked.keeps_incidents,
            has_pilot_keys=self.masked.keeps_incidents and body.get("app") == "pilot",
            own_target=self.masked.own_target,
            takes_addresses=bool(self.masked.address_label),
            rings=isinstance(self.masked, Pushover),
        )

    @cached_property
    def splits_groups(self) -> bool:
        """Its template is a whole JSON body for one event, and two of those cannot be joined."""
        dialect = self.template_dialect
        try:
            return dialect.is_json(self.template) and dialect.is_for_one_event(self.template)
        except TemplateFault:
            return False

    @cached_property
    def has_parts(self) -> bool:
        """Whether it has a template for some part of its messages."""
        return any(key in self.item.body for key in part_settings(type(self.masked)))

    @cached_property
    def listens(self) -> bool:
        """Whether Tocsin hears the taps on its buttons."""
        return self.enabled and self.masked.listens(is_offered=self.is_offered)

    def lane(self, target: str) -> str:
        """The name of the queue that a message to this target waits in."""
        is_shared = not target or self.masked.targets_share_pace()
        return self.identity if is_shared else f"{self.identity}:{target}"

    def open(self) -> Opened:
        """Reads the secrets and references. Raises `Invalid`, naming any that is missing."""
        if self._opened:
            return self._opened
        body = self._unsealed()
        errors: list[InputError] = []
        referenced: list[str] = []

        def fill(key: str, value: Any) -> Any:
            if isinstance(value, dict):
                return {name: fill(key, each) for name, each in value.items()}
            if isinstance(value, list):
                return [fill(key, each) for each in value]
            try:
                if isinstance(value, str):
                    referenced.extend(map(read, references_in(value)))
                    return expand(value)
            except ValueError as error:
                errors.append(InputError((key,), str(error)))
            return value

        # In a template, `${1}` is a regex's group, and what a reference held would be sent.
        parts = part_settings(type(self.masked))
        settings = own_settings(body).items()
        filled = {key: value if key in parts else fill(key, value) for key, value in settings}
        if errors:
            raise Invalid(errors)
        try:
            transport = validate(type(self.masked), filled, EXPANDED)
        except Invalid as invalid:
            # Not the validator's own words, which may repeat what the reference held.
            message = "what its reference holds is not valid here"
            raise Invalid(InputError(each.path, message) for each in invalid.errors) from None
        opened = Opened(transport, (*referenced, *_secret_values(body | filled)))
        # A reference is read for each message, so that a rotated secret takes effect at once.
        self._opened = None if referenced else opened
        return opened

    def _unsealed(self) -> dict[str, Any]:
        secrets = unseal(self.item.sealed)

        def reveal(place: str, value: str) -> str:
            if value != MASK:
                return value
            if secrets is None:
                cause = (
                    "was stored under another TOCSIN_SECRET_KEY: restore that, or enter it again"
                )
                raise Invalid.at(place, message=f"this secret {cause}")
            if place not in secrets:
                raise Invalid.at(place, message="this secret has not been entered yet")
            return secrets[place]

        return map_secrets(self.item.body, reveal)


class _Push(ConfiguredNotifier):
    @cached_property
    def masked(self) -> Transport:
        return WebPush()

    def open(self) -> Opened:
        return Opened(self.masked, ())


def push_notifier() -> ConfiguredNotifier:
    """It has no settings, and no route can name it."""
    body = {"id": PUSH, "type": WebPush.type, "send_resolved": True, "personal": True}
    return _Push(Item(Section.NOTIFIER, PUSH, body), LONGEST_REST)


def _secret_values(body: dict[str, Any]) -> Iterator[str]:
    transport = TRANSPORTS[body["type"]]
    for key in transport.secret_settings():
        value = body.get(key, "")
        if transport.is_secret(key, value):
            yield from value.values() if isinstance(value, dict) else [value]
    yield from logins_of(body.get("proxy", ""))
