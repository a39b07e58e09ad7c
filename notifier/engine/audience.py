"""Who should hear of an open problem, by the configuration as it is now."""

from datetime import datetime

from notifier.engine import escalation, holds, routing
from notifier.engine.config import Config
from notifier.engine.decision import Decision
from notifier.engine.destinations import Destination
from notifier.engine.routes import Route
from notifier.engine.state import Notification, State
from notifier.engine.times import clock_time


class Audience:
    def __init__(
        self,
        config: Config,
        state: State,
        notification: Notification,
        decision: Decision,
        now: datetime,
    ) -> None:
        self.config, self.state, self.decision, self.now = config, state, decision, now
        self.notification, self.problem = notification, notification.problem
        self.event = notification.as_event()
        self.routes = routing.routes_of(config, notification)
        self.named = routing.told_alone(config, notification, self.routes)
        # Those that do not take the problem as severe as it has become.
        self.outgrown: set[Destination] = set()

    def find_owed(self, escalating: list[Route], *, is_silenced: bool) -> list[Route]:
        """Returns the routes whose escalation an edit has brought to a standing problem."""
        problem = self.problem
        is_afresh = problem.is_unannounced and not is_silenced
        if is_afresh:
            problem.is_unannounced, problem.passed_over = False, {}
            if not problem.comeback:
                time = clock_time(self.now, self.now)
                text = f"at {time} its silence was over, and it was still open"
                self.decision.note(holds.SILENCE, "matched", "", text)
        elif not problem.is_standing:
            return []
        for destination, askers in self.named.items():
            identity = self.config.identity_of(destination)
            is_news = is_afresh or not self._is_settled(destination, identity)
            if is_news and identity not in problem.owed and self.takes(askers, destination):
                problem.owe(identity)
        new = [route for route in escalating if route.identity not in problem.escalations]
        new = [each for each in new if self.takes([each], escalation.first_to_hear(each)[0])]
        for route in new:
            if is_afresh:
                escalation.take_up(problem, route)
            else:
                escalation.join(problem, route)
        return [] if is_afresh else new

    def _is_settled(self, destination: Destination, identity: str) -> bool:
        heard, notifier = (
            self.problem.heard.get(identity),
            self.config.notifiers.get(destination.notifier),
        )
        if heard and notifier and heard.via not in ("", notifier.type):
            del self.problem.heard[identity]
        if (twin := self.problem.excused.get(identity)) is not None:
            if not twin or self.state.notification(twin):
                return True
            del self.problem.excused[identity]
        return self.problem.has_heard(identity)

    def takes(self, askers: list[Route | None], destination: Destination) -> bool:
        """Whether one of them takes the problem now. Notes it if their schedules pass it over."""
        routes = self._not_passed_over(askers, destination)
        if any(
            not it or it.hold_until_open or self.config.is_active(it, self.now) for it in routes
        ):
            return True
        if routes:
            identity = self.config.identity_of(destination)
            self.problem.passed_over.setdefault(identity, []).append(self.now)
        return False

    def asking_for(self, destination: Destination) -> list[Route | None]:
        """None stands for a rule or the default notifiers."""
        return self._not_passed_over(self.named.get(destination, []), destination)

    def still_asks(self, route: Route, destination: Destination) -> bool:
        return bool(self._not_passed_over([route], destination))

    def _not_passed_over(
        self, askers: list[Route | None], destination: Destination
    ) -> list[Route | None]:
        times = self.problem.passed_over.get(self.config.identity_of(destination), ())
        return [
            route
            for route in askers
            if not route
            or route.hold_until_open
            or all(self.config.is_active(route, at) for at in times)
        ]

    def name_those_escalated_to(self, route: Route) -> None:
        running = self.problem.escalations.get(route.identity)
        told = [*running.told, *running.paged] if running else []
        for step in route.escalate if told else ():
            for destination in routing.fit(self.config, step.notify, self.event):
                if self.config.identity_of(destination) in told:
                    self.named.setdefault(destination, []).append(route.for_steps())

    def name_those_that_failed(self) -> None:
        """One that takes only lesser severities is still owed the message that it did take."""
        for identity, heard in self.problem.heard.items():
            destination = self.config.destination_of(identity) if heard.failure else None
            if heard.failure is None or destination in self.named:
                continue
            named = routing.told_alone(self.config, self.notification, self.routes, heard.severity)
            if destination in named:
                self.named[destination] = named[destination]
                self.outgrown.add(destination)
            elif not heard.failure.is_dropped:
                heard.failure.is_dropped = True
                self.note_dropped(destination or identity)

    def note_dropped(self, destination: object) -> None:
        text = f"`{destination}` will not be told: nothing names it any longer"
        self.decision.note("routes", "skipped", destination, text)
