"""The demo's people: one for each role, all on the rota, with contacts at the receivers."""

from datetime import timedelta

from django.contrib.auth.models import User
from django.utils import timezone

from dashboard import people
from notifier.config import contacts, directory, overrides, store
from notifier.engine.people.shifts import on_call


def add_people(password: str) -> None:
    for role in people.ROLES:
        people.set_role(User.objects.create_user(role, password=password), role)


def add_contacts() -> None:
    for person in directory.current().people.values():
        items = [
            {"notifier": "phone", "address": f"shop-{person.name}"},
            {"notifier": "on-call", "address": str(2000 + person.id), "after": "5m"},
        ]
        ladder = contacts.read(store.current(), person, {"items": items}, is_admin=True)
        contacts.save(person, ladder)


def add_override() -> None:
    """Somebody else covers two days of the week that comes."""
    rota = store.current().engine.rotas["primary"]
    today = timezone.now().astimezone(rota.plan.zone).replace(hour=18, minute=0, second=0)
    start = today.replace(microsecond=0) + timedelta(days=5)
    holder = on_call(rota, directory.current(), start).person
    name = next(each for each in rota.plan.people if not holder or each != holder.name)
    raw = {"person": name, "starts_at": start, "ends_at": start + timedelta(days=2)}
    overrides.add(overrides.draft(rota, raw, name))
