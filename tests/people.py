"""Short ways to set up people and rotas, in this process."""

from django.contrib.auth.models import User
from django.test import Client

from dashboard.people import set_role
from notifier.config import contacts, directory, store
from notifier.engine.people.shifts import on_call


def add_person(name, role="viewer", **fields):
    set_role(user := User(username=name, **fields), role)
    return user


def set_active(name, is_active):
    user = User.objects.get(username=name)
    user.is_active = is_active
    set_role(user, "viewer")


def person(name):
    return directory.current().people[name]


def set_contacts(name, *items):
    """Each is a table, or a notifier's id with an optional wait and severity: `sms 5m error`."""
    keys = ("notifier", "after", "severity")
    tables = [
        dict(zip(keys, it.split(), strict=False)) if isinstance(it, str) else it for it in items
    ]
    found = contacts.read(store.current(), person(name), {"items": tables}, is_admin=True)
    contacts.save(person(name), found)


def logged_in(name):
    client = Client()
    client.force_login(User.objects.get(username=name), "django.contrib.auth.backends.ModelBackend")
    return client


def holder(name, at):
    found = on_call(store.current().engine.rotas[name], directory.current(), at).person
    return found and found.name


def rota(people, more="", name="primary", starts="2026-03-01 09:00", turn="7d"):
    names = ", ".join(f'"{each}"' for each in people.split())
    plan = f'timezone = "UTC"\npeople = [{names}]\nstarts = "{starts}"\nturn = "{turn}"'
    return f'[[rota]]\nname = "{name}"\n{plan}\n{more}\n'
