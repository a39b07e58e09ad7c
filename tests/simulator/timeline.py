"""Tells the part of a run that bears on a breach."""

from dataclasses import fields

from tests.simulator import story as stories
from tests.simulator.setups import DAY

LINES = 30


def clock(at):
    day, rest = divmod(round(at), DAY)
    return f"day {day + 1} {rest // 3600:02}:{rest // 60 % 60:02}:{rest % 60:02}"


def explain(record, breach):
    setup = [it.setup for it in record.all(stories.Edit) if it.at <= breach.at][-1]
    about = " at ".join(filter(None, [str(breach.thing or ""), breach.address]))
    head = [f"seed {record.story.seed}, {clock(breach.at)}, {breach.check}: {about}: {breach.text}"]
    parts = [
        *setup.routes,
        *setup.inhibits,
        *([setup.channel(breach.address)] if breach.address else []),
    ]
    parts += [setup.rule(breach.thing.sender)] if breach.thing and breach.thing.is_ruled else []
    head += [f"  {described(part, breach)}" for part in parts]
    lines = [(act.at, text) for act in record.acts[1:] if (text := _told(act, breach))]
    lines += [
        (word.at, f"    {word.address} hears: {word.thing} is {word.status}")
        for word in record.network.words
        if word.thing == breach.thing or (not breach.thing and word.address == breach.address)
    ]
    lines.sort(key=lambda line: line[0])
    before = [line for line in lines if line[0] <= breach.at][-LINES:]
    after = [line for line in lines if line[0] > breach.at][:3]
    shown = [*before, (breach.at, f"<<< {breach.text}"), *after]
    return "\n".join([*head, *(f"  {clock(at)}  {text}" for at, text in shown)])


def described(part, breach):
    values = {it.name: getattr(part, it.name) for it in fields(part)}
    shown = {it.name: values[it.name] for it in fields(part) if values[it.name] != it.default}
    if "kinds" in shown:
        shown["kinds"] = [it for it in part.kinds if not breach.thing or it == breach.thing.kind]
    return f"{type(part).__name__} {', '.join(f'{name}={it}' for name, it in shown.items())}"


def _told(act, breach):
    task = breach.thing and breach.thing.task
    match act:
        case stories.Resolve() if act.thing == breach.thing:
            return f"{act.thing} is resolved by hand"
        case stories.Mistake() if act.thing == breach.thing:
            return f"{act.thing} is resolved by hand, which is undone at {clock(act.end)}"
        case stories.Hold() if act.thing == breach.thing:
            how = "snoozed" if act.is_snooze else "acknowledged"
            return f"{act.thing} is {how} until {clock(act.end)}"
        case stories.Report() if act.thing.task == task and not act.is_resend:
            dated = f", dated {clock(act.dated)}" if act.dated not in (None, act.at) else ""
            state = f"wrong ({act.severity})" if act.is_wrong else "well"
            return f"{act.thing.sender} says: {act.thing} is {state}{dated}"
        case stories.Acknowledgement() if act.thing == breach.thing:
            return f"{act.thing} is acknowledged"
        case stories.Silence() if act.task == task or not task:
            return f"{act.task} is silenced until {clock(act.end)}"
        case stories.Edit():
            return act.text
        case stories.Outage() if act.address == breach.address:
            return f"{act.address} is {act.how} until {clock(act.end)}"
        case stories.Downtime():
            return f"{'serve' if act.worker_runs else 'Tocsin'} is down until {clock(act.end)}"
        case stories.FastClock():
            return f"the clocks are ahead until {clock(act.end)}"
    return ""
