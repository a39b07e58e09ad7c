"""Fire, acknowledge, silence, resolve, outage and restart, in any order."""

from collections import Counter

import pytest
from django.core.management import call_command
from hypothesis import settings
from hypothesis import strategies as st
from hypothesis.stateful import RuleBasedStateMachine, rule, run_state_machine_as_test

from notifier.config import store
from notifier.intake import silences, triage
from notifier.models import Delivery, NotificationRecord, SilenceRecord
from tests.fakes.http import Receiver
from tests.fakes.pagerduty import PagerDuty
from tests.helpers import configure, send, work, work_for
from tests.toml import pagerduty, route, webhook

STEPS = 'escalate = [{ after = "1m", notify = ["one"] }, { after = "3m", notify = ["two"] }]'
tasks = st.sampled_from("ab")


@pytest.mark.django_db(transaction=True)
def test_nobody_is_left_firing_and_no_step_is_taken_twice(clock):
    seen = Counter()

    class Life(RuleBasedStateMachine):
        def __init__(self):
            super().__init__()
            call_command("flush", interactive=False, verbosity=0)
            clock.shift(1)
            self.pager, self.hook = PagerDuty().__enter__(), Receiver().__enter__()
            hooks = (
                webhook(id, f"{self.hook.url}/{id}", "send_resolved = true")
                for id in ("one", "two", "group")
            )
            routes = route("pager", more=f'rate_limit = "2m"\n{STEPS}') + route(
                "group", more="group = {}"
            )
            configure(
                '[notify]\nretry_budget = "1d"\n'
                + pagerduty("pager", self.pager.url)
                + "".join(hooks)
                + routes
            )

        @rule(task=tasks, kind=st.sampled_from(["run.failed"] * 3 + ["run.succeeded"]))
        def report(self, task, kind):
            send(kind, task=task)

        @rule(task=tasks)
        def acknowledge(self, task):
            triage.acknowledge(NotificationRecord.objects.filter(task=task), "someone")

        @rule(task=tasks)
        def silence(self, task):
            silences.add(silences.draft({"match": {"task": task}, "duration": "2m"}, "someone"))

        @rule(is_down=st.booleans())
        def outage(self, is_down):
            self.pager.always = self.hook.always = (503, "down") if is_down else None

        @rule(seconds=st.sampled_from([1, 61, 130]))
        def restart_and_work(self, seconds):
            store._load.cache_clear()
            clock.shift(seconds)
            work()

        def teardown(self):
            self.outage(False)
            work_for(clock, 400, 200)
            for task in "ab":
                send("run.succeeded", task=task)
            while Delivery.objects.filter(state="pending").exists():
                work_for(clock, 70, 70)
            self.pager.__exit__()
            self.hook.__exit__()

            assert set(self.pager.incidents.values()) <= {"resolved"}
            said = {}
            for request in self.hook.accepted:
                for body in request.json.get("events", [request.json]):
                    said.setdefault((request.path, body["task"]), []).append(body["status"])
            for (path, _), words in said.items():
                assert (words[0], words[-1]) == ("firing", "resolved")
                if path != "/group":
                    assert words == ["firing", "resolved"] * (len(words) // 2)
                seen[path] += 1
            seen["silences"] += SilenceRecord.objects.count()

    run_state_machine_as_test(Life, settings=settings(max_examples=30, stateful_step_count=20))
    assert all(seen[name] for name in ("/one", "/two", "/group", "silences"))
