from typing import Annotated, Any

from django.conf import settings
from pydantic import Field

from notifier.engine.events import fingerprint
from notifier.transports.base import SECRET, ApiUrl, Pace, Required, Transport, check_token, checked
from notifier.transports.bodies import pilot_source
from notifier.transports.message import INCIDENT, INCIDENT_NAME, RESOLVE_FIRST, Message
from notifier.transports.network import Network, encode_json
from notifier.transports.results import Receipt
from notifier.validation import limits
from notifier.validation.text import cut, cut_middle, one_line, utf8_size

BODY_BYTES = 512_000
SUMMARY_CHARS = 1024
KEY_CHARS = 255


class PagerDuty(Transport):
    type = "pagerduty"
    label = "PagerDuty"
    icon = "siren"
    address_settings = ("api_url",)
    keeps_incidents = True
    folds_storms = False
    patience = 1

    routing_key: Annotated[str, SECRET, checked(check_token), Required] = Field(
        title="Routing key", description="The integration key of an Events API v2 integration."
    )
    service_id: Annotated[str, checked()] = Field(
        "", title="Service id", description="Only added to the details: the key picks the service."
    )
    app: Annotated[str, checked(check_token), Required] = Field(
        "tocsin", title="App", description="The component, and the start of each dedup key."
    )
    api_url: ApiUrl = ""

    def pace(self, target: str) -> Pace:
        return Pace(parallel=4, windows=((120, 60.0),))

    async def send(self, message: Message, network: Network) -> Receipt:
        action = "acknowledge" if message.is_acknowledgement else "trigger"
        request: dict[str, Any] = {
            "routing_key": self.routing_key,
            "event_action": "resolve" if message.is_resolve else action,
            "dedup_key": self._dedup_key(message),
        }
        if request["event_action"] == "trigger":
            request["payload"] = self._payload(message)
            request["client"] = "Tocsin"
            request["links"] = [{"href": url, "text": label} for label, url in message.links]
            if len(encode_json(request)) > BODY_BYTES:
                request["payload"]["custom_details"] = {
                    "message": cut_middle(message.text, limits.MESSAGE_BYTES, utf8_size),
                    "note": "The labels and data were too large for PagerDuty: see Tocsin.",
                }
        if request["event_action"] == "trigger" and message.progress.get(RESOLVE_FIRST):
            ending = {name: request[name] for name in ("routing_key", "dedup_key")}
            await self._enqueue(ending | {"event_action": "resolve"}, network)
            message.progress[RESOLVE_FIRST] = False
        return await self._enqueue(request, network)

    async def _enqueue(self, request: dict[str, Any], network: Network) -> Receipt:
        api_url = (self.api_url or settings.TOCSIN_PAGERDUTY_API_URL).rstrip("/")
        return (await network.request(f"{api_url}/v2/enqueue", encode_json(request))).receipt()

    def _dedup_key(self, message: Message) -> str:
        if name := message.progress.get(INCIDENT_NAME):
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
