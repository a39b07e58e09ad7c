"""Schedules with dates: how they are read, when they hold, and when they next change."""

import random
from datetime import UTC, datetime, timedelta

import pytest

from notifier.config.tables.schedules import compile_schedule, read_schedule, schedule_warnings
from notifier.validation.errors import Invalid
from tests.notifier.engine.timeline import compiled

EVERY_DAY = ["mon", "tue", "wed", "thu", "fri", "sat", "sun"]
NOW = datetime(2026, 6, 1, tzinfo=UTC)


def read(*windows, zone="UTC"):
    return read_schedule({"name": "s", "timezone": zone, "windows": list(windows)})


def schedule(*windows, zone="UTC"):
    return compile_schedule(read(*windows, zone=zone))


def utc(text):
    return datetime.fromisoformat(text).replace(tzinfo=UTC)


def test_a_weekly_window_is_stored_with_no_further_key():
    window = {"days": ["mon"], "from": "09:00", "to": "17:00"}
    assert read(window).body["windows"] == [window]


def test_each_way_to_write_a_day_is_stored_in_one_spelling():
    config = compiled("""
[[schedule]]
name = "s"
timezone = "UTC"
[[schedule.windows]]
days = "Sunday:Tuesday"
days_of_month = ["1-5", -1, "-3:-2", "20:-1", "07"]
months = ["January:march", 12, "11-2", "DEC"]
years = 2027
dates = [2026-12-25, "2027-1-1 to 2027-01-03"]
""")
    [item] = [each for each in config.document if each.section == "schedule"]
    assert item.body["windows"] == [
        {
            "days": ["mon", "tue", "sun"],
            "from": "00:00",
            "to": "24:00",
            "days_of_month": ["1:5", "-1", "-3:-2", "20:-1", "7"],
            "months": ["jan:mar", "dec", "nov:feb"],
            "years": ["2027"],
            "dates": ["2026-12-25", "2027-01-01:2027-01-03"],
        }
    ]
    assert read_schedule(item.body) == item


@pytest.mark.parametrize(
    ("window", "message"),
    [
        ({"days_of_month": 0}, "`0` is not a day of the month"),
        ({"days_of_month": "1:32"}, "is not a day of the month"),
        ({"days_of_month": "-3:2"}, "write `-3:-1` and `1:2`"),
        ({"days_of_month": "9:2"}, "ends before it starts"),
        ({"days_of_month": True}, "a value, or a range"),
        ({"months": 13}, "`13` is not a month"),
        ({"months": "ju"}, "`ju` is not a month"),
        ({"months": []}, "is empty"),
        ({"years": 27}, "all four digits"),
        ({"years": "2029:2027"}, "ends before it starts"),
        ({"dates": "2027-02-29"}, "the calendar does not have"),
        ({"dates": "25/12/2026"}, "write `2026-12-25`"),
        ({"dates": NOW}, "is not a date"),
        ({"days": "mon:"}, "is not a day"),
        ({"from": "09:00"}, "give both `from` and `to`"),
    ],
)
def test_a_bad_window_is_refused_with_its_cause(window, message):
    with pytest.raises(Invalid) as refused:
        read(window)
    [error] = refused.value.errors
    assert message in error.message
    assert error.path[:2] == ("windows", 0)


@pytest.mark.parametrize(
    ("window", "inside", "outside"),
    [
        ({"days_of_month": -1}, ["2027-02-28", "2028-02-29"], ["2028-02-28", "2027-03-30"]),
        ({"days_of_month": "29:31"}, ["2027-04-30"], ["2027-02-28", "2027-03-01"]),
        ({"days_of_month": "-31:-28"}, ["2027-02-01", "2027-03-04"], ["2027-02-02"]),
        ({"days_of_month": "1:7", "days": "mon"}, ["2027-02-01"], ["2027-02-02", "2027-02-08"]),
        ({"months": "nov:feb", "years": 2027}, ["2027-02-28"], ["2027-03-01", "2026-12-31"]),
        (
            {"dates": "2026-12-31", "from": "22:00", "to": "06:00"},
            ["2026-12-31T22:00", "2027-01-01T05:59"],
            ["2026-12-31T05:00", "2027-01-01T22:00"],
        ),
    ],
)
def test_all_fields_must_hold_on_the_day_that_a_window_starts(window, inside, outside):
    holds = schedule(window).holds
    assert [at for at in inside + outside if holds(utc(at))] == inside


@pytest.mark.parametrize(
    ("windows", "expected"),
    [
        ([{"months": 2, "days_of_month": 29, "days": "mon"}], "2044-02-28T23:00"),
        ([{"years": "2020:2030"}], "2030-12-31T23:00"),
        ([{"years": 2026}, {"dates": "2027-01-01:2027-07-01"}], "2027-07-01T22:00"),
        ([{}], None),
        ([{"years": "2020:2025"}], None),
        ([{"months": 2, "days_of_month": 30}], None),
        # The hour that the clocks skip, every year.
        (
            [{"months": 3, "days_of_month": "-7:-1", "days": "sun", "from": "2:00", "to": "3:00"}],
            None,
        ),
    ],
)
def test_the_next_change_may_be_years_ahead_or_never(windows, expected):
    found = schedule(*windows, zone="Europe/Berlin").next_change(NOW)
    assert found == (expected and utc(expected))


CLOCK_CHANGES = [
    ("Europe/Berlin", "2026-03-29T01:00"),
    ("Europe/Berlin", "2026-10-25T01:00"),
    ("America/Santiago", "2026-04-05T03:00"),
    ("America/Santiago", "2026-09-06T04:00"),
    ("Australia/Lord_Howe", "2026-04-04T15:00"),
    ("Australia/Lord_Howe", "2026-10-03T15:30"),
    ("Pacific/Apia", "2011-12-30T10:00"),
    ("Asia/Kathmandu", "2026-12-31T18:15"),
]


def random_window(chance, around):
    times = [f"{hour}:{minute:02}" for hour in (0, 1, 2, 3, 23) for minute in (0, 15, 30, 45)]
    first, last = sorted(around + timedelta(chance.randint(-2, 2)) for _ in range(2))
    fields = {
        "days": chance.sample(EVERY_DAY, 5),
        "days_of_month": [first.day, -chance.randint(1, 7)],
        "months": first.month,
        "years": last.year,
        "dates": f"{first}:{last}",
    }
    window = {name: value for name, value in fields.items() if chance.random() < 0.3}
    hours = dict(zip(("from", "to"), chance.sample(times, 2), strict=True))
    return window | hours if chance.random() < 0.8 else window


@pytest.mark.parametrize(("zone", "change"), CLOCK_CHANGES)
def test_the_next_change_is_what_watching_the_clock_finds(zone, change):
    chance, middle = random.Random(change), utc(change)
    steps = [middle + timedelta(minutes=15 * step) for step in range(-110, 200)]
    for _ in range(8):
        windows = [random_window(chance, middle.date()) for _ in range(chance.randint(1, 3))]
        times = schedule(*windows, zone=zone)
        inside = [times.holds(at) for at in steps]
        for at in [*range(102, 118), *chance.sample(range(200), 4)]:
            later = (steps[it] for it in range(at, len(steps)) if inside[it] != inside[at])
            found = times.next_change(steps[at] + timedelta(seconds=chance.randrange(900)))
            if expected := next(later, None):
                assert found == expected, (windows, steps[at])
            else:
                assert found is None or found > steps[-1], (windows, steps[at])


def test_a_window_that_will_not_open_is_warned_of():
    item = read(
        {"months": "feb", "days_of_month": 29},
        {"months": "feb", "days_of_month": 30},
        {"years": "2020:2025"},
        {"dates": "2026-12-25", "days": "mon"},
        {"dates": ["2025-12-25", "2026-06-01"]},
    )
    assert [(it.path[1:], it.message[:19]) for it in schedule_warnings(item, NOW)] == [
        ((1, "months"), "this window never o"),
        ((2, "years"), "this window is over"),
        ((3, "dates"), "this window never o"),
    ]
