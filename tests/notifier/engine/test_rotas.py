"""Whose turn it is: through changes of the clocks, edits, overrides and people who leave."""

from dataclasses import replace
from datetime import UTC, datetime, timedelta
from itertools import pairwise
from random import Random
from zoneinfo import ZoneInfo

import pytest

from notifier.engine.destinations import BELL
from notifier.engine.people.directory import Directory, Override, Person
from notifier.engine.people.drafts import as_if_saved
from notifier.engine.people.rota import Plan, Rota, Version
from notifier.engine.people.shifts import on_call, outlook, shifts, whole
from notifier.engine.schedules import Schedule, Window

BERLIN = ZoneInfo("Europe/Berlin")
HOUR, DAY, WEEK = timedelta(hours=1), timedelta(days=1), timedelta(days=7)
NAMES = ("ada", "bo", "cy", "di", "ed")


def utc(text):
    return datetime.fromisoformat(text).replace(tzinfo=UTC)


def plan(people="ada bo cy", starts="2027-01-04 09:00", turn=WEEK, zone=BERLIN):
    return Plan(zone, tuple(people.split()), datetime.fromisoformat(starts), turn)


class Team:
    def __init__(self, first, schedule=None):
        self.rota = Rota("r", "r", 1, first, schedule, (BELL,))
        people = {name: Person(id, name) for id, name in enumerate(NAMES)}
        self.directory = Directory(
            people, {"r": ()}, {"r": (Version(1, utc("2026-12-01"), first),)}
        )

    def edit(self, at, new):
        history = self.directory.history["r"]
        self.rota = replace(self.rota, version=len(history) + 1, plan=new)
        history += (Version(self.rota.version, at, new),)
        self.directory = replace(self.directory, history={"r": history})

    def override(self, name, start, end):
        earlier = self.directory.overrides["r"]
        newest_first = (Override(len(earlier), name, start, end), *earlier)
        self.directory = replace(self.directory, overrides={"r": newest_first})

    def disable(self, name, at):
        people = self.directory.people
        disabled = {name: replace(people[name], disabled_at=at)}
        self.directory = replace(self.directory, people=people | disabled)

    def holder(self, at):
        person = on_call(self.rota, self.directory, at).person
        return person and person.name

    def shifts(self, start, end):
        found = shifts(self.rota, self.directory, start, end)
        return [(it.person and it.person.name, it.start, min(it.end, end)) for it in found]

    def names(self, start, end):
        return [name for name, _, _ in self.shifts(start, end)]


def test_a_week_in_which_the_clocks_go_back_has_169_hours_and_no_hole():
    found = Team(plan()).shifts(utc("2027-10-25 07:00"), utc("2027-11-08 08:00"))
    assert [(end - start) / HOUR for _, start, end in found] == [169, 168]
    assert {start.astimezone(BERLIN).hour for _, start, _ in found} == {9}


@pytest.mark.parametrize(
    ("day", "handoff"), [("2027-03-28", "03:30 CEST"), ("2027-10-31", "02:30 CEST")]
)
def test_a_handoff_in_a_missing_or_repeated_hour_happens_once(day, handoff):
    team = Team(plan(starts="2027-01-04 02:30", turn=DAY))
    _, (_, at, _) = team.shifts(utc(day) - 6 * HOUR, utc(day) + 12 * HOUR)
    assert f"{at.astimezone(BERLIN):%H:%M %Z}" == handoff


@pytest.mark.parametrize(
    ("people", "turns"),
    [
        ("bo cy", ["bo", "cy", "bo"]),
        ("di ada bo cy", ["bo", "cy", "di"]),
        ("cy bo ada", ["bo", "ada", "cy"]),
        # The next in turn steps in, and keeps their own week.
        ("ada cy", ["cy", "ada"]),
    ],
)
def test_an_edit_keeps_the_holder_and_the_past(people, turns):
    team, at = Team(plan()), utc("2027-01-13")
    team.edit(at, plan(people))
    assert team.names(utc("2027-01-05"), at) == ["ada", "bo"]
    assert team.names(at, at + 2 * WEEK) == turns


def test_a_start_that_is_moved_into_the_past_leaves_the_past_empty():
    team, at = Team(plan(starts="2027-02-01 09:00")), utc("2027-01-13")
    team.edit(at, plan())
    assert team.names(at - WEEK, at + DAY) == [None, "bo"]


def test_a_disabled_person_is_skipped_with_their_overrides_and_keeps_their_past():
    team = Team(plan())
    team.override("bo", utc("2027-01-26"), utc("2027-01-27"))
    team.disable("bo", utc("2027-01-13"))
    assert team.names(utc("2027-01-12"), utc("2027-01-29")) == ["bo", "cy", "ada"]


def test_the_newest_override_wins_and_the_one_before_resumes():
    team, noon = Team(plan()), utc("2027-01-06 12:00")
    team.override("bo", utc("2027-01-05"), utc("2027-01-09"))
    team.override("cy", noon, noon + 2 * HOUR)
    found = team.names(utc("2027-01-04 12:00"), utc("2027-01-10"))
    assert found == [
        "ada",
        "bo",
        "cy",
        "bo",
        "ada",
    ]
    ahead = outlook(team.rota, team.directory, noon - HOUR)
    assert (ahead.person.name, ahead.until, ahead.following.person.name) == ("bo", noon, "cy")


def test_a_rota_of_one_has_one_long_shift():
    team, at = Team(plan("ada")), utc("2027-06-01")
    ahead = outlook(team.rota, team.directory, at)
    assert (ahead.is_ending, ahead.until) == (False, utc("2027-06-07 07:00"))
    [cut_off] = shifts(team.rota, team.directory, at, at + 4 * WEEK)
    assert whole(team.rota, team.directory, cut_off).start == utc("2027-01-04 08:00")


def random_plan(random, now):
    starts = (now + random.randint(-900, 200) * HOUR / 2).replace(tzinfo=None)
    zone = ZoneInfo(random.choice(["Europe/Berlin", "Australia/Lord_Howe", "America/Santiago"]))
    turn = random.choice([5 * HOUR, 12 * HOUR, DAY, 3 * DAY, WEEK])
    return Plan(zone, tuple(random.sample(NAMES, random.randint(1, 4))), starts, turn)


@pytest.mark.parametrize("has_schedule", [False, True])
def test_shifts_meet_and_edits_keep_the_holder_and_the_past(has_schedule):
    office = Schedule(BERLIN, (Window(frozenset(range(5)), 9 * 60, 17 * 60),))
    for seed in range(25):
        random, now = Random(seed), utc("2027-03-15")
        start, end = now - WEEK, now + 5 * WEEK
        team = Team(random_plan(random, now), office if has_schedule else None)
        for _ in range(5):
            now += random.randint(1, 6_000) * timedelta(minutes=1)
            past, holder = team.shifts(start, now), team.holder(now)
            if random.random() < 0.3:
                begins = now + random.randint(0, 50) * HOUR
                team.override(random.choice(NAMES), begins, begins + random.randint(1, 90) * HOUR)
            else:
                new = random_plan(random, now)
                draft = replace(team.rota, version=0, plan=new)
                foreseen = shifts(*as_if_saved(draft, team.directory, now, is_new=False), now, end)
                team.edit(now, new)
                assert shifts(team.rota, team.directory, now, end) == foreseen, seed
                assert holder not in new.people or team.holder(now) == holder, seed
            assert team.shifts(start, now) == past, seed
        found = team.shifts(start, end)
        assert (found[0][1], found[-1][2]) == (start, end), seed
        assert all(one[1] < one[2] == other[1] for one, other in pairwise(found)), seed
        for name, since, until in found:
            assert team.holder(since) == team.holder(until - timedelta(seconds=1)) == name, seed


def test_an_edit_keeps_whoever_covers_for_somebody_who_is_disabled():
    team, at = Team(plan()), utc("2027-01-06")
    team.disable("ada", at - DAY)
    team.edit(at, plan("ada cy bo"))
    assert team.names(at, at + 2 * WEEK) == ["bo", "cy", "bo"]
