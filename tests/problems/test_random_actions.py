"""People act and undo at random, while notifiers fail and are switched off. Then all recover."""

import random
from contextlib import suppress

import pytest

from notifier.intake import actions
from notifier.models import Action, Delivery
from tests.toml import route

NOTIFIERS = ("chat", "log", "pager")
WHILE_OPEN = "fail pass ack ack unack snooze resolve resolve resolve undo wait wait down down off"
WHILE_RESOLVED = "undo undo undo fail wait down off"


class Story:
    def __init__(self, scene, seed):
        self.scene, self.random = scene, random.Random(seed)
        self.is_standing = self.random.random() < 0.5
        self.down, self.off, self.steps = set(), set(), []
        refusal = 503, "down"
        scene.receiver.always = lambda request: refusal if request.path[1:] in self.down else None
        scene.pager.always = lambda request: refusal if "pager" in self.down else None
        self.configure()
        self.report(is_wrong=True)

    def configure(self):
        scene = self.scene
        chat, log, pager = (
            f'retry_budget = "5s"\nenabled = {str(name not in self.off).lower()}\n'
            for name in NOTIFIERS
        )
        notifiers = scene.hook("chat", f"{chat}send_resolved = true") + scene.hook("log", log)
        kind = "monitor.alert" if self.is_standing else "run.failed"
        routes = route("chat log pager inapp", kind)
        scene.configure(notifiers + scene.pagerduty(more=pager) + routes)

    def report(self, is_wrong):
        if self.is_standing:
            self.scene.alert("a", "1d" if is_wrong else "0")
        else:
            self.scene.send(kind="run.failed" if is_wrong else "run.succeeded")

    def step(self):
        scene, name = self.scene, self.random.choice(NOTIFIERS)
        steps = WHILE_RESOLVED if scene.row()["state"] == "resolved" else WHILE_OPEN
        step = self.random.choice(steps.split())
        self.steps.append(f"{step} {name}" if step in ("down", "off") else step)
        scene.clock.shift(1)
        if step in ("fail", "pass"):
            self.report(step == "fail")
        elif step == "wait":
            scene.wait("1m", step="30s")
        elif step == "down":
            self.down ^= {name}
        elif step == "off":
            self.off ^= {name}
            self.configure()
        elif step == "undo":
            with suppress(actions.Conflict, Action.DoesNotExist):
                scene.undo()
        else:
            scene.act(step, **{"duration": "2m"} if step == "snooze" else {})


@pytest.mark.parametrize("seed", range(6))
def test_each_destination_ends_up_believing_what_is_so(scene, seed):
    story = Story(scene, seed)
    for _ in range(16):
        story.step()
    story.down, story.off = set(), set()
    story.configure()
    scene.wait("15m", step="5m")

    row, last_word = scene.row(), scene.heard("chat")[-1:]
    assert scene.waiting() == [], story.steps
    if row["state"] == "resolved":
        assert (last_word, set(scene.incidents)) == (["-a"], {"resolved"}), story.steps
    elif row["state"] == "open":
        assert (last_word, scene.heard("log")[-1:]) == (["a"], ["a"]), story.steps
        assert "triggered" in scene.incidents, story.steps
    else:
        # Whoever had not heard by the acknowledgement is owed nothing.
        sent = Delivery.objects.filter(event__notification=row["id"], state="sent")
        told = set(sent.values_list("notifier", flat=True))
        assert "chat" not in told or last_word == ["a"], story.steps
        assert "pager" not in told or "triggered" not in scene.incidents, story.steps
