"""ArkNotify policies, with the teams, agents and Secrets around them."""

import binascii
import math
from base64 import b64decode
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from typing import Any, NamedTuple

from notifier.config.document import Section
from notifier.config.importers.drafts import Draft, Reading
from notifier.config.importers.yaml_tables import Node
from notifier.engine.globs import escape
from notifier.engine.kinds import BUILT_IN
from notifier.engine.words import listed, nearest, quoted
from notifier.templating.checking import check_ark_template
from notifier.validation.errors import Path

EVENTS = [kind.name for kind in BUILT_IN.families["team"]]
_KINDS = {name.lower(): name for name in ("ArkNotify", "ArkTeam", "ArkAgent", "Secret")}
_CHANNEL_KEYS = ["type", "webhook", "slack", "template"]
# Later versions raise it. It is added to the catalogue when a policy first names it.
_LATER_EVENT = {"name": "BudgetWarning", "family": "team"}


class _Template(NamedTuple):
    body: str
    path: Path


class _Notifier(NamedTuple):
    raw: dict[str, Any]
    path: Path
    template: _Template | None


@dataclass(slots=True)
class _Manifest:
    kind: str
    name: str
    namespace: str
    node: Node

    def is_beside(self, policy: "_Manifest") -> bool:
        return not (self.namespace and policy.namespace) or self.namespace == policy.namespace


def is_manifest(document: Any) -> bool:
    return isinstance(document, dict) and bool(
        {"apiversion", "kind"} & set(map(str.lower, document))
    )


def read_ark(file: str, documents: list[Any], lines: dict[Path, int]) -> Reading:
    reading = Reading(file, "ArkNotify", lines)
    for number, document in enumerate(documents):
        # `kubectl get -o yaml` puts them into one list.
        if isinstance(document, dict) and isinstance(items := document.get("items"), list):
            reading.unlinked += [((number, "items", at), item) for at, item in enumerate(items)]
        elif document is not None:
            reading.unlinked.append(((number,), document))
    return reading


def link(readings: Sequence[Reading]) -> None:
    """Makes the drafts, now that a policy can find its teams and Secrets in any of the files."""
    found = [_manifest(reading, *each) for reading in readings for each in reading.unlinked]
    manifests = [each for each in found if each]
    policies = [each for each in manifests if each.kind == "ArkNotify"]
    attached: dict[int, list[str]] = {}
    for user in (each for each in manifests if each.kind in ("ArkTeam", "ArkAgent")):
        reference = user.node.child("spec", ["notifyRef"], strict=False).child(
            "notifyRef", ["name"]
        )
        name = reference.text("name")
        fitting = [it for it in policies if it.name == name and user.is_beside(it)]
        for policy in fitting:
            attached.setdefault(id(policy), []).append(user.name)
        if name and not fitting:
            message = (
                f"no policy {quoted(name)} of its namespace is in this import, so it is left out"
            )
            user.node.reading.note(reference.path, message)
    secrets = [each for each in manifests if each.kind == "Secret"]
    for policy in policies:
        _Policy(policy, secrets).add(attached.get(id(policy), []))
    if not policies and (first := next((it for it in readings if it.unlinked), None)):
        first.refuse((), "there is no document of kind ArkNotify: import the policies with these")


def _manifest(reading: Reading, path: Path, document: Any) -> _Manifest | None:
    keys = ["kind", "metadata", "spec", "data", "stringData"]
    node = Node(reading, path, document, keys, strict=False)
    given = node.text("kind", required=True)
    if (kind := _KINDS.get(given.lower())) is None:
        if guess := nearest(given, ["ArkNotify", "ArkTeam", "ArkAgent"], cutoff=0.85):
            node.refuse("kind", f"unknown kind {quoted(given)}: did you mean `{guess}`?")
        elif given:
            reading.note(path, f"ignored this {quoted(given)}: not about notifications")
        return None
    metadata = node.child("metadata", ["name", "namespace"], strict=False)
    return _Manifest(kind, metadata.text("name", required=True), metadata.text("namespace"), node)


class _Policy:
    def __init__(self, manifest: _Manifest, secrets: list[_Manifest]) -> None:
        self.manifest, self.reading = manifest, manifest.node.reading
        self.secrets = [each for each in secrets if each.is_beside(manifest)]
        self.name = ".".join(filter(None, [manifest.namespace, manifest.name]))
        keys = ["on", "channels", "rateLimitSeconds", "events", "channel", "rateLimiting"]
        self.spec = manifest.node.child("spec", keys)

    def add(self, teams: list[str]) -> None:
        spec, events = self.spec, self._events()
        channels = list(spec.each("channels", _CHANNEL_KEYS))
        if "channel" in spec.values:
            channels.append(spec.child("channel", _CHANNEL_KEYS))
        if not (spec.values.get("channels") or channels):
            spec.refuse("channels", "is required: add at least one channel")
        match: dict[str, Any] = {"task": sorted(set(map(escape, teams)))} if teams else {}
        if not teams:
            message = f"no ArkTeam or ArkAgent in this import refers to `{self.manifest.name}`"
            self.reading.note(self.manifest.node.path, f"{message}, so its route matches nothing")
        if self.manifest.namespace:
            match["labels"] = {"namespace": escape(self.manifest.namespace)}
        notifiers, limit = list(map(self._notifier, channels)), self._rate_limit()
        if not (notifiers and all(notifiers)):
            return
        for name, kinds, template in self._routes(events):
            ids = [f"{name}.{place}" for place in range(len(notifiers))]
            for id, notifier in zip(ids, filter(None, notifiers), strict=True):
                self._add_notifier(id, notifier, template or notifier.template)
            own = {"kind": kinds if teams else [], **match}
            route = {"name": name, "match": own, "notify": ids, "rate_limit": limit}
            self.reading.drafts.append(Draft(Section.ROUTE, route, spec.path))

    def _routes(
        self, events: dict[str, _Template | None]
    ) -> Iterator[tuple[str, list[str], _Template | None]]:
        """A template belongs to a notifier here, so an event that has one gets its own."""
        plain = [kind for kind, template in events.items() if template is None]
        if plain or not events:
            yield self.name, plain, None
        for kind, template in events.items():
            if template:
                name = f"{self.name}.{kind}"
                self.reading.note(template.path, f"this template has a route of its own, `{name}`")
                yield name, [kind], template

    def _events(self) -> dict[str, _Template | None]:
        """Each kind, with the template that is only for it."""
        key = "events" if "events" in self.spec.values else "on"
        if {"on", "events"} <= self.spec.values.keys():
            self.spec.refuse("events", "says the same as `on`: keep one of them")
        given = self.spec.values.get(key) or EVENTS
        spellings = {name.lower(): name for name in (*EVENTS, _LATER_EVENT["name"])}
        events: dict[str, _Template | None] = {}
        for index, entry in enumerate(given if isinstance(given, list) else [given]):
            path = (*self.spec.path, key, index)
            table = entry if isinstance(entry, dict) else {"type": str(entry)}
            node = Node(self.reading, path, table, ["type", "template"])
            name = node.text("type", required=True)
            if kind := spellings.get(name.lower()):
                events[kind] = _template_of(node, is_whole_body=False)
            elif name:
                self.reading.unknown(path, "event", name, EVENTS)
        if _LATER_EVENT["name"] in events:
            implied = Draft(Section.KIND, _LATER_EVENT, self.spec.path, is_implied=True)
            self.reading.drafts.append(implied)
        return events

    def _rate_limit(self) -> str:
        node, key = self.spec, "rateLimitSeconds"
        if "rateLimiting" in node.values:
            node, key = (
                node.child("rateLimiting", ["windowSeconds", "maxPerWindow"]),
                "windowSeconds",
            )
        seconds = _whole(node, key, 300, "a whole number of seconds, or 0 for no limit")
        most = _whole(node, "maxPerWindow", 1, "a whole number")
        if most > 1:
            seconds = math.ceil(seconds / most)
            message = f"Tocsin sends one in each window, so this becomes one every {seconds}s"
            self.reading.note((*node.path, "maxPerWindow"), message)
        return f"{seconds}s"

    def _notifier(self, channel: Node) -> _Notifier | None:
        kind = channel.text("type", required=True).lower()
        raw: dict[str, Any] = {"type": kind}
        if kind == "slack":
            own = channel.child("slack", ["webhookURLFrom", "webhookUrlSecretRef", "template"])
            raw["webhook_url"] = self._value(own, "", "webhookURLFrom", "webhookUrlSecretRef")
        elif kind == "webhook":
            keys = ["url", "urlFrom", "urlSecretRef", "method", "headers", "template"]
            own = channel.child("webhook", keys)
            raw |= {"url": self._value(own, "url", "urlFrom", "urlSecretRef"), "format": "ark"}
            raw["method"] = own.text("method") or "POST"
            raw["headers"] = {
                header.text("name", required=True): self._value(header, "value", "valueFrom")
                for header in own.each("headers", ["name", "value", "valueFrom"])
            }
        else:
            if kind:
                channel.refuse("type", f"unknown type {quoted(kind)}: use slack or webhook")
            return None
        holder = own if own.text("template") else channel
        return _Notifier(raw, own.path, _template_of(holder, is_whole_body=kind == "webhook"))

    def _add_notifier(self, id: str, notifier: _Notifier, template: _Template | None) -> None:
        """Its id ends with its place in the list, as Ark's status counts it."""
        raw = {"id": id, **notifier.raw}
        if template:
            body = {"name": id, "language": "go", "body": template.body}
            places: dict[Path, Path] = {("body",): template.path}
            self.reading.drafts.append(Draft(Section.TEMPLATE, body, template.path[:-1], places))
            raw["template"] = id
        self.reading.drafts.append(Draft(Section.NOTIFIER, raw, notifier.path))

    def _value(self, node: Node, literal: str, selector: str, other_spelling: str = "") -> str:
        selector = other_spelling if other_spelling in node.values else selector
        if selector not in node.values:
            if literal not in node.values:
                choices = listed((f"`{key}`" for key in (literal, selector) if key), "or")
                node.refuse(selector, f"is required: give {choices}")
                return "${MISSING}"  # Keeps the table from reporting the same fault again.
            return _literal(node.text(literal))
        chosen = node.child(selector, ["name", "key", "optional"])
        name, key = chosen.text("name", required=True), chosen.text("key", required=True)
        named = (each for each in self.secrets if each.name == name)
        for secret in sorted(named, key=lambda each: not each.namespace):
            if (value := _secret_value(secret.node, key)) is not None:
                return _literal(value.strip())
        return f"${{file:{name or '-'}/{key}}}"


def _template_of(node: Node, *, is_whole_body: bool) -> _Template | None:
    """People can read the standard message in its place. A program that expects a body cannot."""
    path, source = (*node.path, "template"), node.text("template")
    if not source:
        return None
    try:
        check_ark_template(source)
    except ValueError as error:
        if is_whole_body:
            node.reading.refuse(path, str(error))
        else:
            node.reading.warn(path, f"left out, so the standard message is sent: {error}")
        return None
    return _Template(source, path)


def _whole(node: Node, key: str, default: int, expected: str) -> int:
    text = node.text(key) or str(default)
    if text.isascii() and text.isdigit() and len(text) < 10:
        return int(text)
    node.refuse(key, f"must be {expected}")
    return 0


def _secret_value(secret: Node, key: str) -> str | None:
    for table in ("stringData", "data"):
        values = secret.values.get(table)
        if isinstance(values, dict) and isinstance(value := values.get(key), str):
            try:
                return (
                    b64decode("".join(value.split()), validate=True).decode()
                    if table == "data"
                    else value
                )
            except (binascii.Error, ValueError):
                secret.reading.refuse((*secret.path, table, key), "is not text in base64")
    return None


def _literal(text: str) -> str:
    return text.replace("${", "$${")
