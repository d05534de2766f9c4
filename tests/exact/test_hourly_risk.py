from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from convrel import Maintenance, Scenario, Series, UnitStates, assess
from convrel.exact.one_node import hourly_risk
from convrel.model.units import steady_state
from tests.enumeration import enumerate_indices
from tests.systems import system, unit

CRITERIA = ["largest-available", "largest", "7MW", "0MW", "25%"]


def random_system(seed, steps=9):
    """Derated units, groups, profiles, maintenance, scenarios and uncertainty, mixed at random."""
    random = np.random.default_rng(seed)
    scenarios = int(random.integers(1, 3))
    units, maintenance = [], []
    for index in range(random.integers(1, 5)):
        size = float(random.choice([5, 10, 12.5, 20, 31]))
        more = {"profile": [None, None, "coarse", "fine"][random.integers(4)]}
        if random.random() < 0.3:
            rates = random.uniform(0.01, 0.2, (3, 3)) * (1 - np.eye(3))
            more["states"] = UnitStates(
                available_mw=(size, 0.4 * size, 0),
                probability=steady_state(rates),
                rates_per_h=rates,
            )
        count = int(random.integers(1, 3)) if index < 2 else 1
        outage = float(random.choice([0, 0.02, 0.1, 0.3, 0.6, 1]))
        units.append(
            unit(size, outage, random.uniform(2, 50), name=f"u{index}", count=count, **more)
        )
        if random.random() < 0.4:
            start, end = sorted(random.integers(1, steps + 1, 2).tolist())
            taken = [None, 1][random.integers(2)]
            maintenance.append(Maintenance(unit=f"u{index}", start=start, end=end, count=taken))
    installed = sum(one.capacity_mw * one.count for one in units)
    return system(
        units,
        random.integers(0, installed + 2, (scenarios, steps)),
        step_h=float(random.choice([0.25, 1, 2])),
        supply=[Series(name="wind", values=random.integers(0, 4, steps))],
        demand=[Series(name="ev", values=random.uniform(0, 2, steps).round())],
        profiles=[
            Series(name="coarse", values=random.choice([0, 0.5, 1], (scenarios, steps))),
            Series(name="fine", values=random.random(steps)),
        ],
        scenarios=[
            Scenario(name=str(index), probability=weight)
            for index, weight in enumerate(random.dirichlet(np.ones(scenarios)))
        ],
        maintenance=maintenance,
        load_uncertainty=float(random.choice([0, 0, 0.05])),
    )


def assert_matches_enumeration(case, criterion, **options):
    result = assess(case, well_being=criterion, **options)
    assert result.exact
    assert result.lolf.bound is None
    for key, expected in enumerate_indices(case, criterion).items():
        np.testing.assert_allclose(result.hourly[key], expected, 1e-7, 1e-11, err_msg=key)
        assert result.indices[key].value == pytest.approx(expected.sum(), rel=1e-7, abs=1e-10)


@settings(max_examples=80)
@given(st.integers(0, 10**6), st.sampled_from(CRITERIA), st.sampled_from(["recursive", "fft"]))
def test_every_step_matches_enumeration(seed, criterion, method):
    assert_matches_enumeration(random_system(seed), criterion, method=method)


@given(st.integers(0, 10**6))
def test_risk_is_the_same_without_well_being(seed):
    case = random_system(seed)
    expected, hourly = enumerate_indices(case), assess(case).hourly
    for key in ("lole", "eens", "lolf"):
        np.testing.assert_allclose(hourly[key], expected[key], 1e-9, 1e-12)


@pytest.mark.parametrize("seed", range(6))
def test_profiles_that_change_every_step_match_enumeration(seed):
    assert_matches_enumeration(random_system(seed, steps=400), CRITERIA[seed % 5])


def swapping_units():
    swap = [Maintenance(unit="a", start=1, end=1), Maintenance(unit="b", start=2, end=2)]
    return system([unit(10, name="a"), unit(10, name="b")], [5, 5], maintenance=swap)


def test_one_unit_returning_as_another_leaves_starts_events():
    # LOLP is 0.1 throughout, yet each swap starts an event if the one unit is up, the other down.
    assert assess(swapping_units()).lolf.value == pytest.approx(2 * (0.1 / 10 + 0.9 * 0.1))


def test_frequency_is_marked_as_a_bound_when_too_many_units_change(monkeypatch):
    monkeypatch.setattr(hourly_risk, "_MOST_BOUNDARY_STATES", 1)
    result = assess(swapping_units())
    assert (result.lolf.bound, result.lold.bound) == ("lower", "upper")
    assert result.lolf.value == pytest.approx(2 * 0.1 / 10)


def wind_farms():
    random = np.random.default_rng(0)
    farms = [unit(2, 0.05, name=name, count=40, profile=name) for name in "ab"]
    profiles = [Series(name=name, values=random.random(200)) for name in "ab"]
    return system([unit(20, count=8), *farms], random.uniform(120, 200, 200), profiles=profiles)


def test_turbines_that_never_fail_are_a_supply_series():
    case = wind_farms()
    firm = [replace(one, forced_outage_rate=0) if one.profile else one for one in case.units]
    supply = [replace(series, values=80 * series.values) for series in case.profiles]
    as_units = assess(replace(case, units=firm))
    as_supply = assess(replace(case, units=firm[:1], supply=supply))
    for key in ("lole", "eens", "lolf"):
        assert as_units.indices[key].value == pytest.approx(as_supply.indices[key].value)


def test_frequency_equals_that_of_the_reserve_model():
    # R = G - CS: each pair of a load level and a generation state, with both kinds of transition.
    load = np.array([5.0, 15, 15, 25, 5, 15])
    short = {5: 0.01, 15: 0.19, 25: 1.0}
    crossings = {5: 0.01 * 2 / 10, 15: 0.81 * 2 / 90, 25: 0}
    by_units = sum(crossings[level] for level in load)
    by_load = 2 * (short[15] - short[5]) + (short[25] - short[15])
    assert assess(system([unit(10, count=2)], load)).lolf.value == pytest.approx(by_units + by_load)


@pytest.mark.parametrize("treatment", ["one-by-one", "aggregated"])
def test_wind_as_a_unit_pairs_every_wind_with_every_load(treatment):
    wind = {"a": np.array([0.0, 4, 4, 8]), "b": np.array([6.0, 0, 2, 2])}
    load = np.array([12.0, 25, 18, 27])
    case = system(
        [unit(10, count=2)], load, supply=[Series(name=n, values=v) for n, v in wind.items()]
    )
    outputs = (
        np.add.outer(*wind.values()).ravel() if treatment == "one-by-one" else sum(wind.values())
    )
    expected = np.mean([assess(system(case.units, load - mw)).eens.value for mw in outputs])
    result = assess(case, wind=treatment)
    assert result.eens.value == pytest.approx(expected)
    assert not result.exact


def test_a_change_of_many_units_where_there_is_no_risk_leaves_the_frequency_exact(monkeypatch):
    monkeypatch.setattr(hourly_risk, "_MOST_BOUNDARY_STATES", 1)
    swap = [Maintenance(unit="a", start=1, end=2), Maintenance(unit="b", start=3, end=4)]
    case = system([unit(10, name="a"), unit(10, name="b")], [0, 5, 0, 5], maintenance=swap)
    assert assess(case).lolf.bound is None
    assert assess(case).lolf.value == pytest.approx(enumerate_indices(case)["lolf"].sum())
