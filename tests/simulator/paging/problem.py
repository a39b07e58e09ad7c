"""Works out when one problem's routes, steps and reminders should call on whom."""

from math import inf

from tests.simulator.paging.facts import rank
from tests.simulator.paging.ladders import Ladders
from tests.simulator.paging.story import is_people
from tests.simulator.story import FastClock


class Problem:
    def __init__(self, facts, thing, severity, now, windows, notes):
        self.facts, self.thing, self.began_at = facts, thing, now
        # By route, when its group is sent or its rate limit ends. Problems share them.
        self._windows, self._notes = windows, notes
        self.is_open, self.is_blurred, self.busy_at, self.next_at = True, False, -inf, inf
        self.fired_at = -inf
        self.ladders, self.is_acknowledged, self.snoozed_until = None, False, None
        self.severity, self.routed_at = severity, {}
        self._start_anew()

    def _start_anew(self):
        old, self.ladders = self.ladders, Ladders(self)
        self.ladders.lines = old.lines if old else {}
        # Whoever was still waiting for a group does not wait for a second one.
        self.ladders.calls = old.calls if old and self.snoozed_until else {}
        self.ladders.grouped = old.grouped if self.ladders.calls else set()
        for line in self.ladders.lines.values():
            line.has_failed, line.first_refused_at = False, None
        self.told_at, self.told_of, self.owed, self.limited = {}, {}, set(), False
        # A silence has held its last event, which goes to all that are named when that ends.
        self.is_unannounced = False
        # Those whom a step paged before a late repeat started the steps again.
        self.paged = set()
        self._escalate_anew()

    def _escalate_anew(self):
        self.started_at, self.stepped_at, self.steps_taken, self.ahead = None, -inf, 0, 0

    def note(self, now, text):
        self.busy_at = now
        if not self.is_blurred:
            self._notes.append((now, self.thing, text))

    def blur(self, now, why):
        """More than one course would be right, so only what holds for all of them is judged."""
        if not self.is_blurred:
            self.note(now, f"blurred: {why}")
            self.facts.judged["(blurred problems)"] += 1
        self.is_blurred = True

    @property
    def needs_somebody(self):
        return self.is_open and not self.is_acknowledged

    def routes(self, now):
        return self.facts.routes(self.thing, self.severity, now)

    def named(self, now, *, is_active=False):
        routes = self.routes(now)
        active = [each for each in routes if each.is_active(now) or not is_active]
        return {it for route in active for it in route.notify} | self._stepped_to(routes)

    def _stepped_to(self, routes):
        return {
            step.address
            for route in routes
            for number, step in enumerate(route.steps)
            if number < self.steps_taken or step.address in self.paged
        }

    def report(self, change):
        now, is_worse = change.at, rank(change.severity) > rank(self.severity)
        if self.snoozed_until:
            self.snoozed_until = now if is_worse else self.snoozed_until
        elif self.is_acknowledged and (is_worse or change.is_late):
            self.is_acknowledged, self.severity = False, change.severity
            self._start_anew()
        elif change.is_late and not any(self._next_step(it, now) for it in self.routes(now)):
            self.paged = set(filter(is_people, self._stepped_to(self.routes(now))))
            self._escalate_anew()
        self.severity = change.severity if is_worse else self.severity
        if not self.snoozed_until:
            self._route(change.severity, now)

    def _route(self, severity, now):
        asking, waiting = {}, set()
        for route in self.facts.routes(self.thing, severity, now):
            if self.facts.is_held(self.thing, now) or not route.is_active(now):
                waiting.update(route.notify)
            elif route.limit and self._windows.get(route.number, 0) > now:
                self.limited = True
                heard = (it for it, told in self.told_of.items() if told >= rank(severity))
                waiting.update(set(route.notify) - set(heard))
            else:
                if route.limit:
                    self._windows[route.number], self.limited = now + route.limit, False
                for asker in route.notify:
                    asking.setdefault(asker, []).append(route)
        self.owed |= waiting
        if asking or (waiting and self.facts.is_silenced(self.thing, now)):
            self.is_unannounced = not asking
        for asker, routes in asking.items():
            self._tell(asker, routes, now, severity)

    def _tell(self, asker, routes, now, severity=None):
        due_at = now
        if routes and all(route.group for route in routes):
            if self._windows.get(routes[0].number, 0) <= now:
                self._windows[routes[0].number] = now + routes[0].group
            due_at = self._windows[routes[0].number]
        if due_at > now and self.ladders.calls.get(asker, inf) > now:
            self.ladders.grouped.add(asker)
        elif due_at <= now:
            self.ladders.grouped.discard(asker)
        self.owed.discard(asker)
        self.told_at[asker] = due_at
        if any(route.steps for route in routes):
            self.routed_at[asker] = now
        self.told_of[asker] = max(rank(severity or self.severity), self.told_of.get(asker, 0))
        self.ladders.call(asker, due_at)
        for route in routes:
            if route.steps and not self.steps_taken and not self.is_acknowledged:
                self.started_at = min(self.started_at or inf, due_at)

    def fall_back(self, address, now):
        """Returns False if it has just been told anyway."""
        if self.routed_at.get(address) == now and self.started_at and not self.steps_taken:
            # The route's own message has come forward with it, and steps count from that.
            self.started_at = min(self.started_at, now)
        if is_news := self.told_at.get(address) != now:
            self._tell(address, [], now)
        return is_news

    def run(self, now):
        self.next_at = inf
        if self.is_open and self.snoozed_until:
            # A clock that is ahead has passed the end of any snooze.
            if now < self.snoozed_until and not self.facts.during(FastClock, now):
                self.next_at = self.snoozed_until
                return
            self._start_anew()
            self.is_acknowledged, self.snoozed_until = False, None
            self.owed = self.named(now)
        if not self.needs_somebody:
            return
        routes = self.routes(now)
        if self.thing.is_standing:
            self.owed |= {it for route in routes for it in route.notify} - set(self.told_at)
        if self.is_unannounced and not self.facts.is_silenced(self.thing, now):
            self.owed |= {it for route in routes for it in route.notify}
            self.is_unannounced = False
        self.owed &= self.named(now)
        if self.facts.is_held(self.thing, now):
            return
        times = self._send_owed(routes, now)
        self.ladders.run(now)
        for route in routes:
            times += self._escalate(route, now) if route.steps else []
        times += self._remind(routes, now)
        self.next_at = min([*times, *self.ladders.run(now)], default=inf)

    def _send_owed(self, routes, now):
        limit = next((route for route in routes if route.limit and self.limited), None)
        until = self._windows[limit.number] if limit else 0
        free = [it for it in routes if it.is_active(now) and not (it is limit and until > now)]
        # A step or a fallback that has told it asks for it too, and without a group or schedule.
        steps = self._stepped_to(routes)
        for asker in sorted(self.owed):
            if asker in steps | self.ladders.fallbacks(now):
                self._tell(asker, [], now)
            elif asking := [route for route in free if asker in route.notify]:
                self._tell(asker, asking, now)
                if asking == [limit]:
                    self._windows[limit.number] = now + limit.limit
        self.limited &= until > now
        return [until] * self.limited

    def _next_step(self, route, now):
        """Its time and its step, or nothing once they have run out."""
        if not route.steps or self.started_at is None:
            return None
        if self.steps_taken >= len(route.steps):
            last = route.steps[-1]
            return (self.stepped_at + last.repeat, last) if last.repeat else None
        step = route.steps[self.steps_taken]
        due_at = self.started_at + step.after - self.ahead
        if due_at <= self.stepped_at:
            due_at = self.stepped_at + step.after - route.steps[self.steps_taken - 1].after
        return due_at, step

    def _escalate(self, route, now):
        if self.started_at is None and route.is_active(now):
            self.started_at = now
        while found := self._next_step(route, now):
            due_at, step = found
            before = [route.notify, *([it.address] for it in route.steps)][self.steps_taken]
            is_repeat = self.steps_taken == len(route.steps)
            is_empty = not is_repeat and all(self.ladders.is_dead_end(it, now) for it in before)
            if due_at > now and not is_empty:
                return [due_at]
            self.ahead += max(due_at - now, 0)
            self.stepped_at, self.steps_taken = now, self.steps_taken + (not is_repeat)
            self.note(now, f"step {self.steps_taken}")
            self._tell(step.address, [], now)
            self.ladders.run(now)
        return []

    def _remind(self, routes, now):
        times = []
        for route in (each for each in routes if each.remind):
            for asker in (it for it in route.notify if it in self.told_at and it not in self.owed):
                if self.told_at[asker] + route.remind <= now and route.is_active(now):
                    self.note(now, f"{asker} is reminded")
                    self._tell(asker, [route], now)
                times.append(self.told_at[asker] + route.remind)
        return [at for at in times if at > now]
