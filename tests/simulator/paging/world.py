"""Plays a story of paging, and notes what became of each thing."""

import json
from contextlib import suppress

import httpx
from django.contrib.auth.models import User
from django.utils import timezone

from notifier.config import directory, overrides, store
from notifier.config.importing import File, import_files
from notifier.engine.people import rota
from notifier.intake import actions, taps, triage, uptime
from notifier.models import InstallationSetting, NotificationRecord
from notifier.transports.network import Reply
from tests import people
from tests.simulator import story as stories
from tests.simulator import world
from tests.simulator.network import REFUSALS
from tests.simulator.paging import story as paging
from tests.simulator.paging.story import CAUSE, CHORE, GRID, HANDOFF, THINGS, Attempt, Change
from tests.simulator.setups import MINUTE, NOWHERE
from tests.simulator.story import Report, Thing


def play(story):
    """Needs an empty database."""
    directory._load.cache_clear()
    rota._eras.cache_clear()
    return world.play(story, _World)


class _Network:
    def __init__(self, story, now):
        self._outages, self._now, self.attempts = story.all(paging.Outage), now, []

    def through(self, egress):
        return self

    async def request(self, url, body, headers=None, method="POST"):
        at, address, body = self._now(), url.removeprefix(f"{NOWHERE}/"), json.loads(body)
        person = body.get("person", "")
        outages = (it for it in self._outages if it.address == address and it.at <= at < it.end)
        refusal = next((it.how for it in outages if it.person in ("", person)), "")
        for event in body.get("events", [body]):
            said = _thing_of(event), event["status"], refusal, body.get("ack_url", "")
            self.attempts.append(Attempt(at, address, person, *said))
        return Reply(REFUSALS[refusal][0] if refusal else 202, httpx.Headers(), "")


def _thing_of(event):
    if event["kind"] == HANDOFF:
        return Thing("", HANDOFF, f"rota:{event['task'].rstrip('x')}")
    key = event["task"], event["labels"].get("env", "")
    return next(thing for thing in (*THINGS, CAUSE, CHORE) if (thing.task, thing.env) == key)


class _World(world.World):
    def run(self):
        self.record.network = _Network(self.story, lambda: self.now)
        uptime.pulse(is_first=True)
        InstallationSetting.write(InstallationSetting.LISTENING_ADDRESS, NOWHERE)
        for name in paging.PEOPLE:
            people.add_person(name)
        self.edit(stories.Edit(0, "", self.setup, {}))
        self.act_out(_STARTS, _ENDS)
        self.work_until(self.now + 5 * MINUTE)
        self.record.end = self.now

    def work(self):
        """A real worker looks for handoffs each second, and this one when there may be one."""
        is_fresh = min(self.now - self.acted_at, self.now % GRID) < 1.1
        return min(super().work(), self.now + 1.1 if is_fresh else (self.now // GRID + 1) * GRID)

    def work_until(self, end):
        self.acted_at = self.now
        super().work_until(end)

    def row(self, thing):
        rows = NotificationRecord.objects.filter(kind=thing.kind, task=thing.task, is_latest=True)
        unresolved = rows.exclude(state="resolved")
        return next((it for it in unresolved if it.labels.get("env", "") == thing.env), None)

    def changed(self, thing, what, **more):
        self.record.acts.append(Change(self.now, thing, what, **more))

    def tell(self, act):
        before = self.row(act.thing)
        if before and act.thing.is_ruled and act.is_wrong:
            return
        self.report(act)
        after = self.row(act.thing)
        if before and after and before.event_id == after.event_id:
            return  # An alert that is only said again is no event.
        is_late = bool(before and after and before.id != after.id)
        what = "wrong" if act.is_wrong else "well"
        self.changed(act.thing, what, severity=act.severity, is_late=is_late)

    def acknowledge(self, act):
        if is_open := (row := self.row(act.thing)) and row.state == "open":
            triage.acknowledge(NotificationRecord.objects.filter(id=row.id), f"from {act.at}")
            self.changed(act.thing, "acknowledged")
        return is_open

    def hold(self, act):
        if not act.is_snooze:
            self.acknowledge(act)
        elif (row := self.row(act.thing)) and row.state == "open":
            actions.snooze(row.id, "someone", self.as_time(act.end))
            self.changed(act.thing, "snoozed", until=act.end)

    def take_back(self, act):
        row = self.row(act.thing)
        if row and row.state == "acknowledged" and row.acknowledged_by == f"from {act.at}":
            actions.take_back(row.id, "someone")
            self.changed(act.thing, "taken back")

    def tap(self, act):
        """What the link is to acknowledge follows from its message, and not from the answer."""
        arrived = [it for it in self.record.network.attempts if it.link and not it.refusal]
        if not (last := next((it for it in reversed(arrived) if it.thing == act.thing), None)):
            return
        with suppress(taps.Refused):
            taps.acknowledge(*taps.read_link(last.link.rpartition("/ack/")[2]))
        if User.objects.get(username=last.person).is_active:
            for each in (it for it in arrived if (it.at, it.link) == (last.at, last.link)):
                if self.began_at(each.thing) <= each.at:
                    self.changed(each.thing, "acknowledged")

    def began_at(self, thing):
        changes = [it for it in self.record.all(Change) if it.thing == thing]
        began_at, is_open = 0, False
        for each in changes:
            began_at = each.at if each.what == "wrong" and not is_open else began_at
            is_open = each.what in ("wrong", "undone") or (is_open and each.what != "well")
        return began_at

    def resolve_by_mistake(self, act):
        if row := self.row(act.thing):
            self.resolves[act] = actions.resolve(row.id, "someone")
            self.changed(act.thing, "well")

    def undo(self, act):
        if act in self.resolves:
            with suppress(actions.Conflict):
                actions.undo(self.resolves[act], "someone")
                self.changed(act.thing, "undone")

    def edit(self, act):
        self.setup, text = act.setup, paging.as_toml(act.setup, act.renamed)
        import_files([File("tocsin.toml", text.encode())], "someone")
        self.note(act)

    def set_contacts(self, act):
        act = act._replace(contacts=[it for it in act.contacts if self.setup.channel(it.address)])
        words = (f"{self.setup.channel(it[0]).id} {it.after}s {it.severity}" for it in act.contacts)
        people.set_contacts(act.person, *words)
        self.note(act)

    def disable(self, act):
        people.set_active(act.person, False)
        self.note(act)

    def enable(self, act):
        people.set_active(act.person, True)

    def override(self, act):
        if User.objects.get(username=act.person).is_active:
            rota = store.current().engine.rotas[self.setup.rota(act.rota).name]
            starts_at = max(self.as_time(act.starts), timezone.now())
            times = {"starts_at": starts_at.isoformat(), "ends_at": str(self.as_time(act.ends))}
            overrides.add(overrides.draft(rota, {"person": act.person, **times}, "someone"))
            self.note(act)

    def inhibit(self, act):
        self.report(Report(act.at, CAUSE, True, "warning", act.at))
        self.note(act)

    def end_inhibition(self, act):
        self.report(Report(act.end, CAUSE, False, "warning", act.at))

    def succeed(self, act):
        self.report(Report(act.at, CHORE, False))
        self.note(act)


_STARTS = world.STARTS | {
    stories.Report: _World.tell,
    stories.Acknowledgement: _World.acknowledge,
    stories.Hold: _World.hold,
    stories.Mistake: _World.resolve_by_mistake,
    stories.Edit: _World.edit,
    paging.Tap: _World.tap,
    paging.Contacts: _World.set_contacts,
    paging.Disabled: _World.disable,
    paging.Override: _World.override,
    paging.Outage: _World.note,
    paging.Inhibition: _World.inhibit,
    paging.Success: _World.succeed,
}
_ENDS = world.ENDS | {
    stories.Hold: _World.take_back,
    stories.Mistake: _World.undo,
    paging.Disabled: _World.enable,
    paging.Inhibition: _World.end_inhibition,
}
