import hashlib
from typing import Annotated, Any

from django.conf import settings
from pydantic import Field, ValidationInfo, field_validator

from notifier.engine.events import fingerprint
from notifier.engine.severity import Severity
from notifier.templating.dialect import TEMPLATE
from notifier.transports.base import (
    RARE,
    SECRET,
    ApiUrl,
    Pace,
    Required,
    Transport,
    check_token,
    check_url,
    checked,
)
from notifier.transports.bodies import pilot_source
from notifier.transports.message import INCIDENT, INCIDENT_NAME, RESOLVE_FIRST, Message
from notifier.transports.network import Network, encode_json, json_size
from notifier.transports.parts import LAYOUT, Part, Text, first_line, link_part, steering
from notifier.transports.results import Receipt, SendError
from notifier.validation import limits
from notifier.validation.schema import Table
from notifier.validation.text import cut, cut_middle, one_line, utf8_size

BODY_BYTES = 512_000
SUMMARY_CHARS = 1024
KEY_CHARS = NAME_CHARS = 255
V1_PATH, V2_PATH = "/generic/2010-04-15/create_event.json", "/v2/enqueue"


class Link(Table):
    href: Annotated[Text, Required]
    text: Text = ""


class Image(Table):
    src: Annotated[Text, Required]
    alt: Text = ""
    href: Text = ""


class PagerDuty(Transport):
    type = "pagerduty"
    label = "PagerDuty"
    icon = "siren"
    address_settings = ("api_url", "events_url")
    keeps_incidents = True
    folds_storms = False
    patience = 1

    service_key: Annotated[str, SECRET, RARE, checked(check_token)] = Field(
        "", title="Service key", description="For Events API v1, in place of the routing key."
    )
    routing_key: Annotated[str, SECRET, checked(check_token)] = Field(
        "",
        title="Routing key",
        description="The integration key of an Events API v2 integration.",
        validate_default=True,
    )
    service_id: Annotated[str, checked()] = Field(
        "", title="Service id", description="Only added to the details: the key picks the service."
    )
    app: Annotated[str, checked(check_token), Required] = Field(
        "tocsin", title="App", description="The component, and the start of each dedup key."
    )
    api_url: ApiUrl = ""
    events_url: Annotated[str, SECRET, RARE, checked(check_url)] = Field(
        "", title="Events URL", description="The whole URL, for a service with a path of its own."
    )
    summary: Part = Field(
        "", title="Summary", description="With one, only the parts that you give are sent."
    )
    severity: Part = Field("", title="Severity", description="critical, error, warning or info.")
    source: Part = Field("", title="Source")
    event_class: Part = Field("", alias="class", title="Class")
    component: Part = Field("", title="Component")
    group: Part = Field("", title="Group")
    client: Part = Field("", title="Client")
    client_url: Part = Field("", title="Client URL")
    details: Annotated[dict[str, Text], TEMPLATE, LAYOUT] = Field(
        {}, title="Details", description='One per line, as name = "…".'
    )
    links: Annotated[list[Link], TEMPLATE, LAYOUT] = Field(
        [], title="Links", description='One per line, as href = "…", text = "…".'
    )
    images: Annotated[list[Image], TEMPLATE, LAYOUT] = Field(
        [], title="Images", description='One per line, as src = "https://…", alt = "…".'
    )

    @field_validator("routing_key")
    @classmethod
    def _one_key(cls, key: str, info: ValidationInfo) -> str:
        if key and info.data.get("service_key"):
            raise ValueError("give either `routing_key` or `service_key`")
        if not key and info.data.get("service_key") == "":
            raise ValueError("is required: add `routing_key`, or `service_key` for Events API v1")
        return key

    def pace(self, target: str) -> Pace:
        return Pace(parallel=4, windows=((120, 60.0),))

    def blames_the_message(self, error: SendError) -> bool:
        return error.status in (400, 413) and "key" not in str(error)

    async def send(self, message: Message, network: Network) -> Receipt:
        about = {"dedup_key": self._dedup_key(message)}
        if message.is_resolve or message.is_acknowledgement:
            action = "resolve" if message.is_resolve else "acknowledge"
            return await self._enqueue(action, about, network)
        trigger = self._trigger(message)
        if message.progress.get(RESOLVE_FIRST):
            await self._enqueue("resolve", about, network)
            message.progress[RESOLVE_FIRST] = False
        return await self._enqueue("trigger", about | trigger, network)

    async def _enqueue(self, action: str, event: dict[str, Any], network: Network) -> Receipt:
        if self.service_key:
            request = {"service_key": self.service_key, "event_type": action, **_as_v1(event)}
        else:
            request = {"routing_key": self.routing_key, "event_action": action, **event}
        api_url = (self.api_url or settings.TOCSIN_PAGERDUTY_API_URL).rstrip("/")
        url = self.events_url or api_url + (V1_PATH if self.service_key else V2_PATH)
        reply = await network.request(url, encode_json(request))
        if self.service_key and reply.status == 403:
            # The older API's word for too many events.
            raise SendError(str(reply.error()), status=403, retry_after=reply.retry_after())
        return reply.receipt()

    def _trigger(self, message: Message) -> dict[str, Any]:
        payload = self._shaped(self._payload(message), message)
        trigger = {
            "payload": payload,
            "client": _name(message, self.client) or "Tocsin",
            "client_url": link_part(message, self.client_url),
            "links": self._links(message),
            "images": self._images(message),
        }
        # The keys and the action are still to come.
        if len(encode_json(trigger)) > BODY_BYTES - 2000:
            payload["custom_details"] = {
                "message": cut_middle(message.text, limits.MESSAGE_BYTES, utf8_size),
                "note": "The labels and data were too large for PagerDuty: see Tocsin.",
            }
        return {name: value for name, value in trigger.items() if value}

    def _shaped(self, payload: dict[str, Any], message: Message) -> dict[str, Any]:
        """The standard payload, with what the templates give in its place."""
        if summary := message.part(self.summary).strip():
            kept = ("source", "severity", "custom_details")
            payload = {name: value for name, value in payload.items() if name in kept}
            payload["summary"] = cut(summary, SUMMARY_CHARS, utf8_size)
        if (severity := first_line(steering(message, self.severity)).lower()) in list(Severity):
            payload["severity"] = severity
        if self.details and message.takes_templates:
            room = (BODY_BYTES - 100_000) // len(self.details)
            details = {name: message.part(source) for name, source in self.details.items()}
            payload["custom_details"] = {k: cut(v, room, json_size) for k, v in details.items()}
        names = {"source": self.source, "class": self.event_class}
        names |= {"component": self.component, "group": self.group}
        given = {name: _name(message, source) for name, source in names.items()}
        return payload | {name: value for name, value in given.items() if value}

    def _links(self, message: Message) -> list[dict[str, str]]:
        own = [(_name(message, it.text), link_part(message, it.href)) for it in self.links]
        labels = {url: label for label, url in [*message.links, *own] if url}
        return [{"href": url, "text": label or url} for url, label in labels.items()]

    def _images(self, message: Message) -> list[dict[str, str]]:
        images = []
        for image in self.images:
            if (src := link_part(message, image.src)).startswith("https:"):
                more = {"alt": _name(message, image.alt), "href": link_part(message, image.href)}
                images.append({"src": src, **{name: it for name, it in more.items() if it}})
        return images

    def _dedup_key(self, message: Message) -> str:
        if message.group:
            # As Alertmanager has it, so that an incident which that opened goes on.
            key = hashlib.sha256(message.group.key.encode()).hexdigest()
        elif name := message.progress.get(INCIDENT_NAME):
            key = f"{self.app}-{name}"
        elif self.app == "pilot":
            key = f"pilot-{message.type}-{pilot_source(message)}"
        else:
            key = f"{self.app}-{message.event.key}"
        if (incident := message.progress.get(INCIDENT, 1)) > 1:
            key += f"#{incident}"
        return key if utf8_size(key) <= KEY_CHARS else f"{self.app:.200}-{fingerprint(key)}"

    def _payload(self, message: Message) -> dict[str, Any]:
        event = message.event
        text = (event.message if message.own_text is None else message.own_text).strip()
        # Bytes, since PagerDuty does not say what it counts as a character.
        says_when = message.occasion and self.app != "pilot" and message.own_text is None
        title = f"{event.title} ({message.occasion})" if says_when else event.title
        room = max(100, SUMMARY_CHARS - utf8_size(title) - 2)
        summary = ": ".join(filter(None, [title, cut_middle(text, room, utf8_size)]))
        source = pilot_source(message) if self.app == "pilot" else event.task
        extras = {"message": message.text, "run": event.run, "service_id": self.service_id}
        extras |= {name.lower(): it for name, it in message.facts if name in ("Held back", "Note")}
        payload = {
            "summary": cut(one_line(summary), SUMMARY_CHARS, utf8_size) or event.kind,
            "source": source.strip() or self.app,
            "severity": event.severity,
            "timestamp": event.occurred_at.isoformat(),
            "component": self.app,
            "group": message.project,
            "class": message.type,
            "custom_details": {k: v for k, v in extras.items() if v}
            | {**event.labels, **event.data},
        }
        return {name: value for name, value in payload.items() if value}


def _name(message: Message, source: str) -> str:
    return cut(first_line(message.part(source)), NAME_CHARS, utf8_size)


def _as_v1(event: dict[str, Any]) -> dict[str, Any]:
    """It has no severity, source, class, component or group."""
    payload = event.get("payload", {})
    contexts = [{"type": "link", **link} for link in event.get("links", ())]
    contexts += [{"type": "image", **image} for image in event.get("images", ())]
    request = {
        "incident_key": event["dedup_key"],
        "description": payload.get("summary"),
        "details": payload.get("custom_details"),
        "client": event.get("client"),
        "client_url": event.get("client_url"),
        "contexts": contexts,
    }
    return {name: value for name, value in request.items() if value}
