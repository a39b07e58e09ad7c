"""What a Go template sees: Alertmanager's data, and beside it the fields of ArkNotify."""

import json
from collections.abc import Mapping
from datetime import datetime
from functools import cached_property

from notifier.engine.events import Event
from notifier.templating.alerts import Alert, AlertGroup
from notifier.templating.go.marks import joined
from notifier.templating.go.run import ENTRY, Run
from notifier.templating.go.times import Time
from notifier.templating.go.values import GoType, StringMap, Struct

ARK_FIELDS = (
    *("Event", "TeamName", "Team", "RunName", "Phase", "Namespace", "Message", "FiredAt"),
    *("FailedStep", "TotalTokens", "DurationMs", "Output", "DashboardURL", "team", "run"),
)
# Those of `.team` and `.run`.
INNER_ARK_FIELDS = ("name", "namespace", "status", "phase", "message", "output")


class Strings(GoType, list[str]):
    go_type = "[]string"

    def Join(self, run: Run, separator: str) -> str:
        run.spend(sum(ENTRY + len(separator) + len(text) for text in self))
        return joined([part for text in self for part in (separator, text)][1:])


class Pair(Struct):
    go_type = "template.Pair"

    def as_json(self) -> Mapping[str, object]:
        return self.fields


class Pairs(GoType, list[Pair]):
    go_type = "template.Pairs"

    def Names(self) -> Strings:
        return Strings(str(pair.field("Name")) for pair in self)

    def Values(self) -> Strings:
        return Strings(str(pair.field("Value")) for pair in self)

    def String(self) -> str:
        return ", ".join(map("=".join, zip(self.Names(), self.Values(), strict=True)))


class Labels(StringMap):
    go_type = "template.KV"

    def Names(self) -> Strings:
        return Strings(sorted(self, key=lambda name: (name != "alertname", name)))

    def Values(self) -> Strings:
        return Strings(self[name] for name in self.Names())

    def SortedPairs(self) -> Pairs:
        return Pairs(Pair(Name=name, Value=self[name]) for name in self.Names())

    def Remove(self, run: Run, names: Strings) -> "Labels":
        run.spend(ENTRY * (len(self) + len(names)))
        removed = set(names)
        return Labels({name: value for name, value in self.items() if name not in removed})

    def String(self) -> str:
        return self.SortedPairs().String()


class AlertStruct(Struct):
    go_type = "template.Alert"


class Alerts(GoType, list[AlertStruct]):
    go_type = "template.Alerts"

    def Firing(self) -> "Alerts":
        return Alerts(alert for alert in self if alert.field("Status") == "firing")

    def Resolved(self) -> "Alerts":
        return Alerts(alert for alert in self if alert.field("Status") == "resolved")


class Data(Struct):
    """Ark's fields can be read, but are left out where the whole is printed."""

    go_type = "*template.Data"

    def __init__(self, group: AlertGroup, event: Event, now: datetime) -> None:
        self.alerts, self.event, self.now = Alerts(map(_alert, group.alerts)), event, now
        super().__init__(
            Receiver=group.receiver,
            Status=group.status,
            Alerts=self.alerts,
            GroupLabels=Labels(group.labels),
            CommonLabels=Labels(group.common_labels),
            CommonAnnotations=Labels(group.common_annotations),
            ExternalURL=group.external_url,
        )

    def field(self, name: str) -> object:
        return self.fields[name] if name in self.fields else self._ark[name]

    def field_names(self) -> list[str]:
        return [*self.fields, *ARK_FIELDS]

    @cached_property
    def _ark(self) -> dict[str, object]:
        event, data = self.event, self.event.data
        namespace = event.labels.get("namespace", "")
        phase, output = _text(data.get("phase")), _text(data.get("output"))
        status = ArkObject(phase=phase, message=event.message, output=output)
        return {
            "Event": event.kind,
            "TeamName": event.task,
            "Team": event.task,
            "RunName": event.run,
            "Phase": phase,
            "Namespace": namespace,
            "Message": event.message,
            "FiredAt": Time.of(self.now.replace(microsecond=0)),
            "FailedStep": _text(data.get("failedStep")),
            "TotalTokens": _number(data.get("totalTokens")),
            "DurationMs": _number(data.get("durationMs")),
            "Output": output,
            "DashboardURL": event.url,
            # As Ark's cookbook writes them.
            "team": ArkObject(name=event.task, namespace=namespace),
            "run": ArkObject(name=event.run, status=status),
        }


class ArkObject(Struct):
    go_type = "struct"


def _alert(alert: Alert) -> AlertStruct:
    return AlertStruct(
        Status=alert.status,
        Labels=Labels(alert.labels),
        Annotations=Labels(alert.annotations),
        StartsAt=Time.of(alert.starts_at),
        EndsAt=Time.of(alert.ends_at),
        GeneratorURL=alert.generator_url,
        Fingerprint=alert.fingerprint,
    )


def _text(value: object) -> str:
    return value or "" if isinstance(value, str | None) else json.dumps(value, ensure_ascii=False)


def _number(value: object) -> object:
    if isinstance(value, int | float) and abs(value) < 2**63:
        return int(value) if value == int(value) else value
    return _text(value) or 0
