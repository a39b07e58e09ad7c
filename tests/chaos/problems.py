"""Problems that are grouped, escalate and resolve, judged by what the receiver heard."""

from itertools import count
from typing import NamedTuple

from tests.toml import route, webhook

# Shorter than the receiver's outages, so that deliveries fail and must be taken up again.
_NOTIFIER = 'retry_budget = "1s"\nsend_resolved = true'
_ROUTE = 'group = { wait = "1s" }\nescalate = [{ after = "1s", notify = ["phone"] }]'
DESTINATIONS = ("chat", "phone")


class Judgement(NamedTuple):
    open: int
    closed: int
    # An open problem of which a destination's last word is not that it is firing.
    untold: int
    # A destination heard a resolve of what never ended, or still believes in what has.
    misled: int
    # The step was taken more than once: a repeat of one message keeps its id.
    escalated_twice: int

    @property
    def is_right(self):
        return not (self.untold or self.misled or self.escalated_twice)


class Problems:
    def __init__(self, receiver):
        self.receiver = receiver
        # By task, whether it has ended. One whose last report got no 202 is not judged.
        self.ledger = {}

    @property
    def configuration(self):
        hooks = (webhook(id, f"{self.receiver.url}/{id}", _NOTIFIER) for id in DESTINATIONS)
        return "".join(hooks) + route("chat", "probe.failed", more=_ROUTE)

    def load(self, post):
        """Every other problem ends, some at once and some after they have escalated."""
        for number in count():
            reports = [(f"probe-{number}", False)]
            if number % 4 < 2 and (earlier := number - number % 4 * 40) >= 0:
                reports.append((f"probe-{earlier}", True))
            for task, has_ended in reports:
                kind = "probe.passed" if has_ended else "probe.failed"
                self.ledger.pop(task, None)
                if not post({"kind": kind, "task": task, "idempotency_key": "once"}):
                    return
                self.ledger[task] = has_ended

    def judge(self):
        words, steps = {}, {}
        for request in list(self.receiver.accepted):
            if (destination := request.path[1:]) not in DESTINATIONS:
                continue
            for event in request.json.get("events", [request.json]):
                words.setdefault((event["task"], destination), []).append(event["status"])
                if (destination, event["status"]) == ("phone", "firing"):
                    steps.setdefault(event["task"], set()).add(request.headers["webhook-id"])
        untold = misled = 0
        for task, has_ended in self.ledger.items():
            for said in (words.get((task, destination), []) for destination in DESTINATIONS):
                untold += not has_ended and said[-1:] != ["firing"]
                misled += said[-1:] == ["firing"] if has_ended else "resolved" in said
        closed = sum(self.ledger.values())
        twice = sum(len(ids) > 1 for ids in steps.values())
        return Judgement(len(self.ledger) - closed, closed, untold, misled, twice)
