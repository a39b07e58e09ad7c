"""Tells the part of a run of paging that bears on a breach."""

from tests.simulator.paging import story as paging
from tests.simulator.story import Edit, Report, Silence
from tests.simulator.timeline import clock, described

LINES = 30


def explain(record, breach, notes):
    thing, at = breach.thing, breach.at
    setup = [it.setup for it in record.all(Edit) if it.at <= at][-1]
    about = f"{breach.check}: {thing} to {breach.address}: {breach.text}"
    head = [f"paging seed {record.story.seed}, {clock(at)}, {about}"]
    routes = [it for it in setup.askers if it.notify and thing and it.matches(thing, "critical")]
    head += [f"  {described(part, breach)}" for part in routes]
    head += [f"  {it.address}: {it.plan.people}, else {it.fallback}" for it in setup.rotas]
    saved = {it.person: _told(it) for it in record.all(paging.Contacts) if it.at <= at}
    head += [f"  {text}" for text in saved.values()]
    lines = [(it.at, _told(it)) for it in record.acts if it.at and _bears_on(it, thing)]
    lines += [(time, f"  expected: {text}") for time, whose, text in notes if whose == thing]
    previous = {}
    for it in (each for each in record.network.attempts if each.thing == thing):
        last, previous[it.line] = previous.get(it.line), it
        if not (last and it.refusal and last.refusal == it.refusal and it.at - last.at < 50):
            lines.append((it.at, f"    {' by '.join(it.line)}: {it.refusal or it.status}"))
    lines.sort(key=lambda line: line[0])
    before = [line for line in lines if line[0] <= at][-LINES:]
    shown = [*before, (at, f"<<< {breach.text}"), *[it for it in lines if it[0] > at][:3]]
    return "\n".join([*head, *(f"  {clock(time)}  {text}" for time, text in shown)])


def _bears_on(act, thing):
    if isinstance(act, Silence):
        return bool(thing) and act.task == thing.task
    return not isinstance(act, Report | paging.Success) and getattr(act, "thing", thing) == thing


def _told(act):
    match act:
        case Edit():
            return act.text
        case paging.Change():
            return (
                f"it is {act.what} {act.severity * (act.what == 'wrong')}{', late' * act.is_late}"
            )
        case paging.Contacts():
            contacts = (f"{it.address} {it.after // 60}m {it.severity}" for it in act.contacts)
            return f"{act.person} has {', '.join(contacts) or 'no contact'}"
    values = (it for name, it in act._asdict().items() if name not in ("at", "planned_end"))
    words = (clock(it) if isinstance(it, int | float) else it for it in values if it)
    return f"{type(act).__name__}: {', '.join(words)}"
