"""Maintenance by the calendar, and what a sweep does with it."""

from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st

from convrel import InputError, Maintenance, assess, read_case, sweep, write_case
from convrel.model.planning_options import with_option
from tests.calendar_cases import LOAD, WINTER, by_week, has_warning, hours, lolp, rts, winters
from tests.systems import system, unit

PLAN = by_week(("U400", 10, 15), ("U350", 31, 35))
TURNS = [("U197", 9, 12, 1), ("U197", 21, 24, 1), ("U197", 43, 46, 1)]


def is_out(case, name="U350"):
    (group,) = (group for group in case.unit_groups if group.unit.name == name)
    factor = case.capacity_factor(group)
    return np.zeros(case.timeline.steps, bool) if factor is None else factor[0] == 0


def weeks_of(times):
    return (times.day_of_year.to_numpy() - 1) // 7 + 1


def test_weeks_repeat_in_every_year():
    week = np.arange(8736) // 168 + 1
    risk = np.where((week >= 10) & (week <= 15), lolp(LOAD, (400, 400)), lolp(LOAD))
    risk = np.where((week >= 31) & (week <= 35), lolp(LOAD, (350,)), risk)
    result = assess(rts(np.tile(LOAD, 10), maintenance=PLAN))
    assert result.lole.value == pytest.approx(11.0292, abs=5e-5)
    assert result.by("year")["lole"].tolist() == pytest.approx([risk.sum()] * 10)
    assert not result.warnings


@pytest.mark.parametrize(
    "times",
    [hours("2022-07-01", "2023-06-30"), hours("2019-01-01", "2021-12-31"), winters(3)],
    ids=["July to June", "with a leap year", "winters"],
)
def test_numbers_are_those_of_the_calendar_and_may_run_over_the_new_year(times):
    dated = rts(pd.Series(1.0, times)[::24], maintenance=by_week(("U350", 50, 2), ("U400", 5, 10)))
    week = weeks_of(times[::24])
    assert np.array_equal(is_out(dated), (week >= 50) | (week <= 2))
    assert np.array_equal(is_out(dated, "U400"), (week >= 5) & (week <= 10))
    for period, number, (start, end) in (
        ("day", times.day_of_year[::24], (360, 40)),
        ("month", times.month[::24], (12, 1)),
    ):
        plan = by_week(("U350", start, end), period=period)
        out = is_out(rts(pd.Series(1.0, times)[::24], maintenance=plan))
        assert np.array_equal(out, (number >= start) | (number <= end))


def test_weeks_repeat_in_undated_seasons_and_take_nothing_between_them():
    plan = by_week(("U350", 2, 3), ("U400", 30, 35))
    case = rts(np.tile(WINTER, 3), years=3, maintenance=plan)
    assert np.array_equal(is_out(case), np.tile(np.isin(np.arange(2160) // 168, (1, 2)), 3))
    assert not is_out(case, "U400").any() and not case.warnings


def test_weeks_beyond_a_year_count_from_the_first_step():
    case = rts(np.tile(LOAD, 2), maintenance=by_week(("U350", 10, 10), ("U350", 60, 61)))
    assert np.array_equal(is_out(case), np.isin(np.arange(2 * 8736) // 168 + 1, (10, 60, 61)))
    assert has_warning(case, "none repeats")


def test_doubtful_plans_are_questioned():
    once = [{"unit": "U350", "start": "2030-03-01", "end": "2030-03-31"}]
    assert has_warning(rts(np.ones(730), step_h=24, start="2030-01-01", maintenance=once), "others")
    assert has_warning(rts(np.ones(48), start="2030-07-01", maintenance=PLAN), "take nothing")
    with pytest.raises(InputError, match=r"row 1, column 'end week'.* swap them"):
        rts(LOAD, maintenance=by_week(("U350", 15, 10)))
    with pytest.raises(InputError, match="column 'start week': 'tbd' is not the number of a week"):
        rts(LOAD, maintenance=by_week(("U350", "tbd", 10)))
    with pytest.raises(InputError, match=r"row 1, column 'first_unit'.* unit 4 of 'U197'"):
        rts(LOAD, maintenance=[{"unit": "U197", "start": 1, "end": 2, "first_unit": 4}])


def test_a_date_is_preferred_to_the_month_beside_it():
    plan = [{"unit": "U350", "start date": "2030-01-02", "start month": 1, "end": "2030-01-02"}]
    (row,) = rts(np.ones(72), start="2030-01-01", maintenance=plan).maintenance
    assert (row.start, row.end) == (25, 48)


def test_dates_are_found_across_gaps():
    times = winters(3)
    plan = [
        {"unit": "U350", "start": "2012-02-20", "end": "2012-12-03"},
        {"unit": "U400", "start": "2011-06-01", "end": "2011-06-30"},
    ]
    case = rts(pd.Series(1.0, times), maintenance=plan)
    assert np.array_equal(is_out(case), (times >= "2012-02-20") & (times < "2012-12-04"))
    assert not is_out(case, "U400").any()


def test_the_same_units_take_the_same_turn_every_year(tmp_path):
    plan = by_week(("U197", 50, 2, 1), ("U197", 21, 24, 1))
    one, four = (rts(np.ones(364 * n), step_h=24, maintenance=plan) for n in (1, 4))

    def schedules(case):
        groups = [group for group in case.unit_groups if group.maintenance]
        return sorted(case.capacity_factor(group)[0].tolist() for group in groups)

    assert schedules(four) == [4 * year for year in schedules(one)]
    assert sorted(year.count(0) for year in schedules(one)) == [28, 35]
    write_case(four, tmp_path / "case")
    assert read_case(tmp_path / "case").maintenance == four.maintenance


def test_turns_that_cannot_be_the_same_every_year_are_still_taken():
    plan = by_week(("U400", 50, 2, 1), ("U400", 1, 10, 1), ("U400", 9, 51, 1))
    case = rts(np.ones(728), step_h=24, maintenance=plan)
    groups = [group for group in case.unit_groups if group.unit.name == "U400"]
    week = np.arange(728) % 364 // 7 + 1
    expected = 1 * ((week >= 50) | (week <= 2)) + (week <= 10) + ((week >= 9) & (week <= 51))
    assert np.array_equal(2 - sum(case.capacity_factor(group)[0] for group in groups), expected)
    assert has_warning(case, "same turns")


def test_a_sweep_retires_a_unit_with_its_own_maintenance():
    result = sweep(rts(LOAD, maintenance=by_week(*TURNS)), options=["-2*U197", "+U197"])
    week = np.arange(8736) // 168 + 1
    risk = np.where((week >= 9) & (week <= 12), lolp(LOAD, (197,) * 3), lolp(LOAD, (197,) * 2))
    assert result.table("sweep")["lole"][1] == pytest.approx(risk.sum())
    assert round(risk.sum(), 1) in (101.4, 117.9, 118.1)
    assert "last unit of a row retires" in result.notes[0] and "no turn" in result.notes[0]


@given(
    st.integers(1, 5),
    st.lists(st.tuples(st.integers(0, 11), st.sampled_from([None, 1, 2, 3])), max_size=8),
    st.integers(-5, 3),
)
def test_the_units_that_stay_keep_their_maintenance(count, turns, change):
    rows = [
        Maintenance(unit="U5", start=step + 1, end=step + 1, count=taken and min(taken, count))
        for step, taken in dict(turns).items()
    ]
    case, change = (
        system([unit(5, count=count)], np.ones(12), maintenance=rows),
        max(change, -count),
    )

    def schedules(own):
        return [group.maintenance for group in own.unit_groups for _ in range(group.size)]

    fewer, more = sorted([schedules(case), schedules(with_option(case, f"{change:+}*U5"))], key=len)
    for schedule in fewer:
        more.remove(schedule)
    assert len(more) == abs(change)
    if change > 0:
        whole_row = replace(case, maintenance=[row for row in rows if row.count is None])
        assert set(more) == set(schedules(whole_row))
