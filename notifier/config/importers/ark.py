"""ArkNotify policies, with the teams, agents and Secrets around them."""

import binascii
from base64 import b64decode
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

from notifier.config.document import Section
from notifier.config.importers.drafts import Draft, Reading
from notifier.config.importers.go_template import translate
from notifier.config.importers.yaml_tables import Node
from notifier.engine.globs import escape
from notifier.engine.kinds import BUILT_IN
from notifier.engine.words import did_you_mean, listed, nearest, quoted
from notifier.validation.errors import Path

EVENTS = [kind.name for kind in BUILT_IN.families["team"]]
_KINDS = {name.lower(): name for name in ("ArkNotify", "ArkTeam", "ArkAgent", "Secret")}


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
        self.spec = manifest.node.child("spec", ["on", "channels", "rateLimitSeconds"])

    def add(self, teams: list[str]) -> None:
        spec, kinds = self.spec, self._kinds()
        channels = spec.each("channels", ["type", "webhook", "slack", "template"])
        ids = [self._add_channel(channel) for channel in channels]
        if not spec.values.get("channels"):
            spec.refuse("channels", "is required: add at least one channel")
        seconds = spec.text("rateLimitSeconds") or "300"
        if not (seconds.isascii() and seconds.isdigit() and len(seconds) < 10):
            spec.refuse("rateLimitSeconds", "must be a whole number of seconds, or 0 for no limit")
            seconds = "0"
        match: dict[str, Any] = {"kind": kinds if teams else []}
        if teams:
            match["task"] = sorted(set(map(escape, teams)))
        else:
            message = f"no ArkTeam or ArkAgent in this import refers to `{self.manifest.name}`"
            self.reading.note(self.manifest.node.path, f"{message}, so its route matches nothing")
        if self.manifest.namespace:
            match["labels"] = {"namespace": escape(self.manifest.namespace)}
        route = {"name": self.name, "match": match, "notify": ids, "rate_limit": f"{seconds}s"}
        if ids and all(ids):
            self.reading.drafts.append(Draft(Section.ROUTE, route, spec.path))

    def _kinds(self) -> list[str]:
        given = self.spec.values.get("on") or EVENTS
        spellings, kinds = {name.lower(): name for name in EVENTS}, []
        for index, name in enumerate(map(str, given if isinstance(given, list) else [given])):
            if name.lower() in spellings:
                kinds.append(spellings[name.lower()])
            else:
                hint = did_you_mean(name, EVENTS, f"use {listed(EVENTS, 'or')}")
                self.reading.refuse(
                    (*self.spec.path, "on", index), f"unknown event {quoted(name)}: {hint}"
                )
        return kinds

    def _add_channel(self, channel: Node) -> str:
        """Returns its id, which ends with its place in the list as Ark's status counts it."""
        id, kind = f"{self.name}.{channel.path[-1]}", channel.text("type", required=True).lower()
        raw: dict[str, Any] = {"id": id, "type": kind}
        if kind == "slack":
            own = channel.child("slack", ["webhookURLFrom", "template"])
            raw["webhook_url"] = self._value(own, "", "webhookURLFrom")
        elif kind == "webhook":
            own = channel.child("webhook", ["url", "urlFrom", "method", "headers", "template"])
            raw |= {"url": self._value(own, "url", "urlFrom"), "format": "ark"}
            raw["method"] = own.text("method") or "POST"
            raw["headers"] = {
                header.text("name", required=True): self._value(header, "value", "valueFrom")
                for header in own.each("headers", ["name", "value", "valueFrom"])
            }
        else:
            if kind:
                channel.refuse("type", f"unknown type {quoted(kind)}: use slack or webhook")
            return ""
        holder = own if own.text("template") else channel
        if source := holder.text("template"):
            try:
                template = {"name": id, "body": translate(source)}
                places: dict[Path, Path] = {("body",): (*holder.path, "template")}
                self.reading.drafts.append(Draft(Section.TEMPLATE, template, holder.path, places))
                raw["template"] = id
            except ValueError as error:
                holder.refuse("template", str(error))
        self.reading.drafts.append(Draft(Section.NOTIFIER, raw, own.path))
        return id

    def _value(self, node: Node, literal: str, selector: str) -> str:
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
