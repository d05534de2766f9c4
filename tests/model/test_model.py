from datetime import datetime

import numpy as np
import pytest

import convrel
from convrel import Estimate, InputError, Maintenance, Scenario, Series, Timeline, UnitStates
from tests.systems import system, unit


@pytest.mark.parametrize(
    ("build", "message"),
    [
        (lambda: unit(-1), "capacity_mw is -1"),
        (lambda: unit(1e12), "at most 10,000,000"),
        (lambda: unit(1, 8), "forced_outage_rate is 8"),
        (lambda: unit(1, count=10**9), "at most 200,000"),
        (lambda: UnitStates(available_mw=(1, 0), probability=(0.8, 0.1)), "sum to 0.9"),
        (
            lambda: UnitStates(
                available_mw=(1, 0), probability=(0.8, 0.2), rates_per_h=((0, 1), (1, 0))
            ),
            "probability of 0.5",
        ),
        (lambda: system([], [1, np.nan]), "nan at step 2"),
        (lambda: system([], [1, 2], supply=[Series(name="w", values=[1])]), "has 1 steps"),
        (lambda: system([unit(1), unit(1)], [1]), "appears twice"),
        (lambda: system([unit(1, profile="x")], [1]), "unknown profile"),
        (lambda: system([], [1], scenarios=[Scenario(name="a", probability=0.5)]), "sum to 0.5"),
        (
            lambda: system([unit(10)], [1], maintenance=[Maintenance(unit="U1O", start=1, end=1)]),
            "Did you mean 'U10'",
        ),
    ],
)
def test_bad_input_is_refused(build, message):
    with pytest.raises(InputError, match=message):
        build()


def test_maintenance_rows_take_the_units_of_a_group_in_turn():
    rows = [Maintenance(unit="U5", start=start, end=start + 1, count=1) for start in (1, 2)]
    groups = system([unit(5, count=4)], [1] * 3, maintenance=rows).unit_groups
    assert [group[1:] for group in groups] == [(1, ((0, 2),)), (1, ((1, 3),)), (2, ())]


@pytest.mark.parametrize(
    ("hours", "years"),
    [(100, 1), (8736, 1), (8784, 1), (8760 + 8784, 2), (13140, 1.5), (349440, 40)],
)
def test_the_number_of_years(hours, years):
    assert Timeline(steps=hours).years == years


def test_dated_years_follow_the_calendar():
    timeline = Timeline(steps=8784 + 2 * 8760, start=datetime(2020, 1, 1))
    assert np.diff(timeline.edges("year")).tolist() == [8784, 8760, 8760]


@pytest.mark.parametrize(
    ("value", "error", "text"),
    [
        (9.41234, 0.0523, "9.412 ± 0.052"),
        (1176.3, 120, "1180 ± 120"),
        (2e-9, 3e-11, "(2.000 ± 0.030)e-9"),
    ],
)
def test_an_estimate_prints_the_digits_that_its_error_supports(value, error, text):
    assert str(Estimate(value=value, std_error=error)) == text


def test_every_public_name_exists():
    assert all(hasattr(convrel, name) for name in convrel.__all__)
