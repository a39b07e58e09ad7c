"""Carries the state of data format 1 over: timers join their problems, and values get new shapes.

It imports nothing of the engine, whose types will go on changing. `notifier/intake/upgraded.py`
does the part that needs the configuration.
"""

from collections.abc import Callable, Iterator
from datetime import UTC, datetime, timedelta
from functools import partial
from hashlib import blake2b
from itertools import islice
from typing import Any

from django.db import migrations
from django.db.models import Max

_BATCH = 500
# How long an alert's last report was good for was not stored. This gives it the longest grace.
_PERIOD = timedelta(minutes=10)
# For each type of rule that adds up, the place of the mechanism that does.
_SUMS = {
    "daily_spend_exceeded": "1",
    "budget_depleted": "1",
    "usage_spike": "0",
    "api_error_rate_high": "1",
}


def _fingerprint(*parts: str) -> str:
    return blake2b("\0".join(parts).encode(), digest_size=16).hexdigest()


def _handle(name: str) -> str:
    return name if len(name) <= 200 else name[:183] + "…" + _fingerprint(name)[:16]


def _time(unix: float | None) -> str | None:
    return datetime.fromtimestamp(unix, UTC).isoformat() if unix else None


def _pages(rows: Any) -> Iterator[list[Any]]:
    """Rows are changed on the way, so no cursor stays open."""
    ids = iter(list(rows.order_by("id").values_list("id", flat=True)))
    while some := list(islice(ids, _BATCH)):
        yield list(rows.model.objects.filter(id__in=some).order_by("id"))


class _Upgrade:
    def __init__(self, apps: Any) -> None:
        self.model: Callable[[str], Any] = partial(apps.get_model, "notifier")
        self.entries, self.events = (
            self.model("StateRecord").objects,
            self.model("EventRecord").objects,
        )
        self.now = datetime.now(UTC)
        self.revision = self.model("Revision").objects.aggregate(id=Max("id"))["id"] or 0
        # By key: what its problem is to hold, and its timer's time and owner.
        self.parts: dict[str, dict[str, Any]] = {}
        self.timers: dict[str, tuple[datetime, str]] = {}

    def run(self) -> None:
        for prefix, convert in {
            "escalation:": self.escalation,
            "silenced:": self.silenced,
            "limit:": self.window,
            "lease:": self.alert,
            "duplicate:": self.duplicate,
            "rule:": self.watch,
        }.items():
            for page in _pages(self.entries.filter(name__startswith=prefix)):
                for entry in page:
                    convert(entry)
                self.entries.bulk_update(page, ["value", "due_at"])
        for prefix in ("escalation:", "silenced:", "resolved:", "delivery-failed:"):
            self.entries.filter(name__startswith=prefix).delete()
        self.problems()
        # From here on, Tocsin counts as down until `serve` says that it is up.
        if last := self.events.aggregate(at=Max("received_at"))["at"]:
            self.model("UptimeRecord").objects.create(since=_time(1), seen_at=last)

    def part(self, key: str, entry: Any = None) -> dict[str, Any]:
        if entry and entry.due_at:
            due_at, owner = self.timers.get(key, (entry.due_at, ""))
            self.timers[key] = min(due_at, entry.due_at), owner or entry.owner
        inheritance: dict[str, Any] = {"revision": self.revision, "escalations": {}}
        return self.parts.setdefault(key, {"inheritance": inheritance})

    def escalation(self, entry: Any) -> None:
        self.part(entry.value["key"], entry)["inheritance"]["escalations"] = {
            route: {"start": _time(it["start"]), "step": it["step"], "due": _time(it["due"])}
            for route, it in entry.value["climbs"].items()
        }

    def silenced(self, entry: Any) -> None:
        self.part(entry.value, entry)["is_unannounced"] = True

    def window(self, entry: Any) -> None:
        old = entry.value
        for key, destinations in old["owed"].items():
            part = self.part(key, entry)
            part["owed"] = sorted({*part.get("owed", ()), *destinations})
            part.setdefault("limited", {})[old["route"]] = _time(old["at"])
        owed = min(len(old["owed"]), old["held"])
        entry.value = {"opened_at": _time(old["at"]), "held": old["held"], "owed": owed}
        entry.due_at = None

    def alert(self, entry: Any) -> None:
        old = entry.value
        entry.value = {"ended_at": _time(old.get("end"))}
        if about := old.get("about"):
            self.part(about["key"])["is_standing"] = True
            reported_at = min(entry.expires_at - _PERIOD, self.now)
            entry.value["firing"] = about | {
                "starts_at": _time(old["start"]),
                "reported_at": reported_at.isoformat(),
                "period": (entry.expires_at - reported_at).total_seconds(),
            }

    def duplicate(self, entry: Any) -> None:
        entry.value = {"told": entry.value}

    def watch(self, entry: Any) -> None:
        old, name = entry.value, entry.name
        is_told, is_held = old.get("told", False), old.get("held", False)
        kept = {slot: dict(each) for slot, each in old["kept"].items()}
        for slot, each in kept.items():
            if _SUMS.get(old["type"]) == slot:
                kept[slot] = {"sums": each}
            elif "since" in each:
                overdue_at = self.now.isoformat() if is_told or is_held else None
                each.update(since=_time(each["since"]), overdue_at=overdue_at)
            elif "value" in each:
                each.update(value=float(each["value"]), at=_time(each["at"]))
        last = self.events.filter(id=old["event"]).values("kind", "task", "labels").first()
        last = last or {"kind": "", "task": "", "labels": old.get("labels") or self.labels_of(name)}
        is_over_all = old["type"] != "api_error_rate_high" and _SUMS.get(old["type"]) in kept
        labels = {} if is_over_all else last["labels"]
        scope = [f"{label}={labels[label]}" for label in ("namespace", "env") if labels.get(label)]
        entry.value = {
            **{field: old[field] for field in ("rule", "type", "subject")},
            **{"scope": scope, "kept": kept, "last": last | {"id": old["event"]}},
            "alert": name if is_told else "",
            "held_at": self.cooling_since(old["rule"], name) if is_held else None,
        }
        if is_told:
            self.part(name)["is_standing"] = True
        if scope:
            # A subject now includes these labels. Its open alert keeps the key that it has.
            ending = "".join(":" + it.replace("\\", "\\\\").replace(":", "\\:") for it in scope)
            for moved in (name, f"cooldown:{name}") if old["subject"] else (name,):
                same = self.entries.filter(handle=_handle(moved))
                same.update(name=moved + ending, handle=_handle(moved + ending))

    def labels_of(self, key: str) -> Any:
        """An open alert has those of its cause, which retention may have removed."""
        rows = self.model("NotificationRecord").objects.filter(fingerprint=_fingerprint(key))
        return rows.filter(is_latest=True).values_list("labels", flat=True).first() or {}

    def cooling_since(self, rule: str, name: str) -> str | None:
        cooldowns = self.entries.filter(owner=f"rule:{rule}", name__startswith="cooldown:")
        own = cooldowns.filter(handle=_handle(f"cooldown:{name}")).first()
        found = own or cooldowns.filter(name__endswith=":").first()
        return _time(found.value if found else 1)

    def problems(self) -> None:
        rows = self.model("NotificationRecord").objects
        rows.filter(is_latest=False).update(problem={})
        bodies = self.model("Entry").objects.filter(section="notifier", removed=None)
        pilots = {it.name for it in bodies if it.body.get("app") == "pilot"}
        for page in _pages(rows.filter(is_latest=True)):
            alerts = self.events.filter(id__in=[row.event_id for row in page]).exclude(rule="")
            rules = dict(alerts.values_list("id", "rule"))
            for row in page:
                row.problem = self.problem(row, rules.get(row.event_id, ""), pilots)
            rows.bulk_update(page, ["problem"])

    def problem(self, row: Any, rule: str, pilots: set[str]) -> dict[str, Any]:
        if row.key.startswith("pagerduty:") and row.kind == "monitor.alert":
            self.part(row.key)["is_standing"] = True
        last = {"at": row.last_at.isoformat(), "severity": row.severity}
        heard = {name: dict(last) for name in [*row.problem, *([] if row.silenced else ["inapp"])]}
        problem = self.parts.get(row.key, {}) | {"severity": row.severity, "heard": heard}
        problem |= {"rule": rule, "announced_at": row.first_at.isoformat() if heard else None}
        problem["owed"] = [name for name in problem.get("owed", ()) if name not in row.problem]
        for name in pilots & heard.keys():
            source = f"task:{row.task}" if row.task else ""
            incident = heard[name]["incident_name"] = f"{row.kind.removeprefix('alert.')}-{source}"
            until = self.now + timedelta(days=400)
            self.put(f"incident:{_fingerprint(name, incident)}", _fingerprint(row.key), until)
        if row.key in self.timers:
            due_at, owner = self.timers[row.key]
            problem["due_at"] = due_at.isoformat()
            self.put(f"problem:{row.key}", True, due_at, due_at=due_at, owner=owner)
        return problem

    def put(self, name: str, value: object, expires_at: datetime, **more: object) -> None:
        fields = {"name": name, "value": value, "expires_at": expires_at, "owner": "", **more}
        self.entries.get_or_create(handle=_handle(name), defaults=fields)


def carry_over(apps: Any, editor: Any) -> None:
    _Upgrade(apps).run()


class Migration(migrations.Migration):
    dependencies = [("notifier", "0004_problems")]
    operations = [migrations.RunPython(carry_over)]
