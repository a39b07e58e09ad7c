import pytest
from django.test import Client

from tests.helpers import work
from tests.people import add_person, rota, set_contacts
from tests.toml import only_rule, route

BASE_URL = "http://tocsin.example"
NOTIFIERS = ("push", "chat", "siren", "bos", "cys", "ops", "boss")
# A rule that nothing here sets off, in place of those that would add their own alerts.
NO_RULES = only_rule("deadlock")


class Team:
    """ada has three contacts, and bo and cy one each. The clock starts on Monday in ada's week."""

    def __init__(self, scene):
        self.scene = scene
        for name in ("ada", "bo", "cy"):
            add_person(name)
        self.notifiers()
        set_contacts("ada", "push", "chat 2m", "siren 5m critical")
        set_contacts("bo", "bos")
        set_contacts("cy", "cys")

    def notifiers(self, **more):
        hooks = "".join(self.scene.hook(id, more.get(id, "")) for id in NOTIFIERS)
        self.scene.configure(NO_RULES + hooks, "notifiers.toml")

    def route(self, notify="rota:primary", more="", kind="run.failed", of_rota="", rest=""):
        own = route(notify, kind, more=f'name = "r"\n{more}')
        self.scene.configure(rota("ada bo cy", of_rota) + own + rest)

    @property
    def paged(self):
        """Each notifier that took a message about a problem, in order."""
        own = (
            it for it in self.scene.receiver.accepted if not it.json["kind"].startswith("notify")
        )
        return [each.path[1:] for each in own]

    def link(self, id):
        return self.scene.bodies(id)[-1]["ack_url"].removeprefix(BASE_URL)

    def tap(self, id):
        reply = Client(enforce_csrf_checks=True).post(self.link(id))
        work()
        return reply.content.decode()


@pytest.fixture
def team(scene, settings):
    settings.TOCSIN_BASE_URL = BASE_URL
    return Team(scene)
