import re
from abc import abstractmethod
from collections.abc import Callable, Iterator
from dataclasses import replace
from typing import Annotated, Any, ClassVar, NamedTuple, Self
from urllib.parse import urlsplit

import httpx
from pydantic import AfterValidator, Field, ValidationInfo

from notifier.transports import trust
from notifier.transports.listening import Switchboard
from notifier.transports.message import Message
from notifier.transports.network import Egress, Network
from notifier.transports.references import MASK, references_in
from notifier.transports.results import Receipt, SendError
from notifier.validation.errors import InputError
from notifier.validation.proxies import check_proxy, may_hold_a_login
from notifier.validation.schema import Table
from notifier.validation.text import check_visible, is_web_link

# Marks a setting that is encrypted at rest and never shown again.
SECRET = "secret"
# Marks one that few need. The form keeps those folded away.
RARE = "rare"
# Validation context once references have been read, so that what they held is checked too.
EXPANDED = "expanded"
_ABOUT_A_LINK = re.compile(r"(?<![a-z])(url|uri|links?|href|click)(?![a-z])", re.IGNORECASE)


def checked(check: Callable[[str], object] | None = None, *, strip: bool = True) -> AfterValidator:
    """Checks a text setting now or, if it is a mask or holds a reference, when it is used.

    A check's message must not repeat the value of a secret.
    """

    def run(text: str, info: ValidationInfo) -> str:
        text = text.strip() if strip else text
        if info.context != EXPANDED:
            if MASK in text and text != MASK:
                raise ValueError("the stars stand for the stored secret: clear them, then type")
            if text == MASK or references_in(text):
                check_visible(text)
                return text
        if text and check:
            check(text)
        return text

    return AfterValidator(run)


class Pace(NamedTuple):
    parallel: int
    # At most this many messages in any span of this many seconds.
    windows: tuple[tuple[int, float], ...] = ()


class Transport(Table):
    """A destination type: its settings, and how to send with them.

    The notifier form, validation, import, export and masking all follow from the fields.
    """

    type: ClassVar[str]
    label: ClassVar[str]
    icon: ClassVar[str]
    # The setting that the target of `id:target` replaces, if the type has one.
    target_setting: ClassVar[str | None] = None
    # The one whose template chooses a target for each message, unless a route names one.
    target_template: ClassVar[str | None] = None
    # What a person's address is at this type, if a contact can have one.
    address_label: ClassVar[str] = ""
    # The settings that decide who receives the secrets, besides those of its `egress`.
    address_settings: ClassVar[tuple[str, ...]]
    # It has an incident for each key, to be acknowledged and resolved, so keys are never mixed.
    keeps_incidents: ClassVar[bool] = False
    # People read it, so when it falls behind, a summary serves them better than the backlog.
    folds_storms: ClassVar[bool] = True
    # Django's templates would otherwise make an instance of the class to read its label.
    do_not_call_in_templates: ClassVar[bool] = True
    # How many times the usual deadline an attempt has. People would see a resend as a second copy.
    patience: ClassVar[int] = 3

    proxy: Annotated[str, SECRET, RARE, checked(check_proxy)] = Field(
        "",
        title="Proxy",
        description="Its URL, `env` for the usual variables, or `none`. Empty is TOCSIN_PROXY.",
    )
    ca_file: Annotated[str, RARE, checked()] = Field(
        "",
        title="CA file",
        description="A private authority to trust too: a path, or a name in the secrets folder.",
    )
    tls_verify: Annotated[bool, RARE] = Field(True, title="Check the server's certificate")

    @abstractmethod
    async def send(self, message: Message, network: Network) -> Receipt:
        """Raises `SendError` unless the provider took the message."""

    @abstractmethod
    def pace(self, target: str) -> Pace: ...

    def with_template(self, message: Message, source: str) -> Message:
        """Raises `TemplateFault`. By default, a template writes the text under the title."""
        return replace(message, own_text=message.render(source))

    def blames_the_message(self, error: SendError) -> bool:
        """Whether the standard message might pass where a template's was refused like this."""
        return False

    def blames_an_ornament(self, error: SendError) -> bool:
        """Whether the message might pass with no links and no layout."""
        return error.status == 400 and bool(_ABOUT_A_LINK.search(str(error)))

    def warnings(self) -> Iterator[InputError]:
        """What is legal about these settings, but probably not meant."""
        try:
            if self.ca_file and not references_in(self.ca_file):
                trust.context_for(self.ca_file)
        except ValueError as error:
            yield InputError(("ca_file",), f"nothing can be sent yet: it {error}")
        if not self.tls_verify:
            risk = "anyone on the way can read the messages and the login"
            yield InputError(
                ("tls_verify",), f"the certificate is not checked, so {risk}: prefer `ca_file`"
            )

    @property
    def edits_messages(self) -> bool:
        """If so, `send` notes `EDITABLE` in a message's progress, and obeys its `replaces`."""
        return False

    def listens(self, *, is_offered: bool) -> bool:
        """Whether Tocsin hears when one of its messages is acknowledged."""
        return False

    @property
    def listening_token(self) -> str:
        """If it has one, `listen` is run for it, in one worker."""
        return ""

    async def listen(self, network: Network, switchboard: Switchboard) -> None:
        """Raises `SendError`, or returns in order to be run again."""
        raise NotImplementedError

    def check_address(self, address: str) -> None:
        """Raises ValueError unless a contact may have it."""
        if not self.address_label:
            raise ValueError(f"a {self.label} notifier has one address only: leave this empty")
        self.check_target(address)

    def addressed_to(self, address: str) -> Self:
        return self.aimed_at(address)

    def is_private(self, address: str) -> bool:
        """Whether a contact with this address may be given a link that acts in its name."""
        return True

    def targets_share_pace(self) -> bool:
        return False

    def warning_about(self, target: str) -> str | None:
        """What is legal about these settings and target, but probably not meant."""
        return None

    @classmethod
    def secret_settings(cls) -> list[str]:
        return [name for name, field in cls.model_fields.items() if SECRET in field.metadata]

    @classmethod
    def is_secret(cls, setting: str, value: str) -> bool:
        """Of a setting that can hold one."""
        return setting != "proxy" or may_hold_a_login(value)

    @classmethod
    def check_target(cls, target: str) -> None:
        """Raises ValueError unless it may follow the colon of `id:target`."""
        raise ValueError(f"a {cls.label} notifier has no target to replace: remove the `:` part")

    @property
    def egress(self) -> Egress:
        return Egress(self.proxy, self.ca_file, self.tls_verify)

    @property
    def own_target(self) -> str:
        if not self.target_setting or self.has_target_template:
            return ""
        value = getattr(self, self.target_setting)
        return ", ".join(value) if isinstance(value, list) else value

    @property
    def has_target_template(self) -> bool:
        """If so, one message cannot stand for several that wait."""
        return bool(self.target_template and getattr(self, self.target_template))

    def aimed_at(self, target: str) -> Self:
        if not (target and self.target_setting):
            return self
        is_list = isinstance(getattr(self, self.target_setting), list)
        update = {self.target_setting: [target] if is_list else target}
        if self.target_template:
            update[self.target_template] = ""
        return self.model_copy(update=update)


def _not_empty(value: Any) -> Any:
    if not value:
        raise ValueError("is required")
    return value


def check_url(url: str) -> None:
    try:
        httpx.URL(url).host.encode("idna")
        is_usable = is_web_link(url)
    except (httpx.InvalidURL, UnicodeError):
        is_usable = False
    if not is_usable:
        raise ValueError("must be a whole URL that starts with https:// or http://, with no spaces")


def _check_api_url(url: str) -> None:
    check_url(url)
    if "@" in urlsplit(url).netloc or {"?", "#"} & set(url):
        raise ValueError("is shown to everyone, so it cannot hold a password or a query")


def check_token(token: str) -> None:
    if not (token.isascii() and token.isprintable()) or {" ", "/", "?", "#"} & set(token):
        raise ValueError("holds a space or another character that no token has: copy it again")


Required = AfterValidator(_not_empty)
ApiUrl = Annotated[
    str,
    checked(_check_api_url),
    Field(
        title="API address", description="Leave empty, unless you use a proxy or another region."
    ),
]
