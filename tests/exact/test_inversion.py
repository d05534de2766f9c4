"""Capacities that change at every step: the brackets are true, and narrow at real size."""

from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import convrel
from convrel import Maintenance, Scenario, Series
from convrel.engines.exact import assess_exact
from convrel.exact.inversion import risk
from convrel.exact.one_node import node, partition
from tests.enumeration import enumerate_indices
from tests.exact.test_hourly_risk import random_system, wind_farms
from tests.plain_convolution import TwoClasses, plain_table
from tests.statistical import assert_near
from tests.systems import system, unit

KEYS = ("lole", "eens", "lolf")


def assert_bracketed(estimate, truth, width=None, label=""):
    """The truth is in the bracket, which is no wider than a share of it."""
    __tracebackhide__ = True
    low, high = estimate.bracket or (estimate.value, estimate.value)
    slack = 1e-8 * abs(truth) + 1e-10
    assert low - slack <= truth <= high + slack, f"{label} {truth} is outside {low} to {high}"
    assert low <= estimate.value <= high
    assert width is None or high - low <= width * abs(truth), f"{label} {low} to {high} is too wide"


def one_profile():
    """174 units that all follow one ambient derate."""
    hours, shape = np.arange(8736), convrel.read_case("rts79").load[0].values / 2850
    rows = [(30, 400, 0.05), (80, 100, 0.08), (10, 600, 0.08), (4, 1000, 0.03), (50, 20, 0.05)]
    derate = Series(name="derate", values=0.95 + 0.05 * np.sin(hours / 3.82) * np.cos(hours / 900))
    units = [unit(mw, out, 50.0, count=count, profile="derate") for count, mw, out in rows]
    return system(units, 26_222 * shape, profiles=[derate])


def derated_fleet(units, profiles, *, steps=48, scenarios=2, grain_mw=1, sigmas=2.0, seed=0):
    """Synthetic units of unlike sizes, on profiles that move apart, with a peak that is at risk."""
    random = np.random.default_rng(seed)
    sizes = grain_mw * random.integers(1, 200 // grain_mw + 1, units)
    outages, hours = random.uniform(0.02, 0.12, units), np.arange(steps)
    names = [f"p{index}" for index in range(profiles)]
    fleet = [
        unit(
            float(mw),
            out,
            random.uniform(20, 80),
            name=f"u{index}",
            profile=names[index % profiles],
        )
        for index, (mw, out) in enumerate(zip(sizes, outages.tolist(), strict=True))
    ]
    factors = 0.95 + 0.02 * np.sin(hours / 3.8 + random.uniform(0, 6, (profiles, scenarios, 1)))
    spread_mw = np.sqrt(sizes**2 @ (outages * (1 - outages)))
    spare_mw = spread_mw * (
        sigmas + 2 + 2 * np.cos(hours / 3.8) + random.normal(0, 0.3, (scenarios, steps))
    )
    return system(
        fleet,
        factors.mean(axis=0) * (sizes @ (1 - outages) - spare_mw),
        profiles=[Series(name=name, values=own) for name, own in zip(names, factors, strict=True)],
        scenarios=[Scenario(name=str(row), probability=1 / scenarios) for row in range(scenarios)],
    )


def test_units_that_share_one_profile_are_exact():
    result = convrel.assess(one_profile())
    assert result.exact
    assert (result.lolf.bound, result.lolf.bracket) == (None, None)
    found = [result.indices[key].value for key in KEYS]
    assert found == pytest.approx([0.2688628, 104.4187, 0.1359724], rel=5e-7)
    assert found == pytest.approx(list(TwoClasses(one_profile()).indices().values()), rel=1e-9)


@given(st.integers(0, 10**6), st.sampled_from([None, "7MW", "largest"]))
def test_every_bracket_holds_the_value_by_enumeration(seed, criterion):
    case = random_system(seed)
    case = replace(case, units=[*case.units, unit(3.3, name="always fails", profile="fine")])
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(node, "layout_of", lambda *_: None)
        patch.setattr(risk, "_MOST_WORK", 3e6)
        result = assess_exact(case, well_being=criterion)
    assert result.method == "inversion"
    expected = enumerate_indices(case, criterion or "0MW")
    for key in (*KEYS, "healthy_hours", "marginal_hours") if criterion else KEYS:
        assert_bracketed(result.indices[key], expected[key].sum(), label=key)


@pytest.mark.thinned
@pytest.mark.parametrize(
    ("units", "grain_mw", "sigmas"),
    [(1000, 1, 2.0), (1000, 20, 5.0), (1000, 10, -3.0), (300, 1, 2.0), (80, 1, 2.0)],
)
def test_a_large_fleet_is_within_a_thousandth(units, grain_mw, sigmas):
    case = derated_fleet(units, 2, grain_mw=grain_mw, sigmas=sigmas)
    result, expected = convrel.assess(case), TwoClasses(case).indices()
    assert (result.method, result.exact) == ("inversion", False)
    assert "bracket" in result.warnings[-1]
    for key in KEYS:
        # The crossings, which have no low end, are a few parts in a thousand of so few steps.
        assert_bracketed(result.indices[key], expected[key], 4e-3 if key == "lolf" else 1e-3, key)
        assert result.indices[key].value == pytest.approx(expected[key], rel=1e-3)
    assert_bracketed(result.lold, expected["lole"] / expected["lolf"], 5e-3)
    assert result.hourly.lole.sum() == pytest.approx(result.lole.value)


def test_six_profiles_and_maintenance_match_a_table_for_each_step():
    case = derated_fleet(240, 6, steps=6, scenarios=1, grain_mw=20, sigmas=4.0)
    factors = np.random.default_rng(1).integers(18, 21, (6, 6)) / 20
    plan = [
        Maintenance(unit=f"u{index}", start=1 + index % 6, end=1 + index % 6) for index in range(30)
    ]
    profiles = [replace(one, values=own) for one, own in zip(case.profiles, factors, strict=True)]
    case = replace(case, profiles=profiles, maintenance=plan)
    expected = np.zeros(2)
    for step, load_mw in enumerate(case.load[0].values[0]):
        units = [
            replace(one, capacity_mw=round(one.capacity_mw * factors[index % 6, step]))
            for index, one in enumerate(case.units)
            if index >= 30 or index % 6 != step
        ]
        mw, probability, _ = plain_table(units)
        expected += probability @ np.array([mw < load_mw, (load_mw - mw).clip(0)]).T
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(node, "layout_of", lambda *_: None)
        result = assess_exact(case)
    assert_bracketed(result.lole, expected[0], 1e-3)
    assert_bracketed(result.eens, expected[1], 1e-3)


def test_six_profiles_and_maintenance_agree_with_simulation():
    case = derated_fleet(600, 6, steps=200, sigmas=5.0)
    plan = [
        Maintenance(unit=f"u{n}", start=1 + n % 160, end=40 + n % 160) for n in range(0, 600, 7)
    ]
    case = replace(case, maintenance=plan)
    result, run = (
        convrel.assess(case),
        convrel.simulate(case, cross_entropy=False, samples=20_000, seed=1),
    )
    assert result.method == "inversion"
    for key in KEYS:
        assert_near(run.indices[key], result.indices[key].value)


def test_loads_that_fall_on_a_capacity_are_settled_by_tables():
    case = derated_fleet(60, 2, steps=400, scenarios=1, grain_mw=50)
    random = np.random.default_rng(2)
    profiles = [replace(one, values=random.choice([0.8, 1.0], 400)) for one in case.profiles]
    load = [replace(case.load[0], values=(0.9 * case.load[0].values).round(-1))]
    case = replace(case, profiles=profiles, load=load)
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(partition, "_MOST_LOOKUPS", 1)
        result = assess_exact(case)
    for key in ("lole", "eens"):
        assert_bracketed(result.indices[key], TwoClasses(case).indices()[key], 1e-5)


def test_wind_farms_match_their_listed_states(monkeypatch):
    exact = convrel.assess(wind_farms(), well_being="10MW")
    monkeypatch.setattr(partition, "_MOST_LOOKUPS", 1)
    result = convrel.assess(wind_farms(), well_being="10MW")
    assert exact.exact
    assert (result.method, result.exact) == ("inversion", False)
    for key in (*KEYS, "lole_daily_peak", "healthy_hours"):
        assert_bracketed(result.indices[key], exact.indices[key].value, 3e-3, key)
    # The marginal hours are a difference, and have the errors of both its terms.
    assert_bracketed(result.indices["marginal_hours"], exact.indices["marginal_hours"].value, 0.01)
    for key in ("healthy_frequency", "marginal_frequency", "marginal_duration"):
        assert result.indices[key].value == pytest.approx(exact.indices[key].value, rel=3e-3)
        assert "approximate" in result.indices[key].note


def test_the_largest_available_unit_is_left_to_simulation():
    result = convrel.assess(
        one_profile(), well_being="largest-available", seed=1, time_limit_s=0.01
    )
    assert "largest available unit" in result.details["fallback_reason"]


def test_options_for_tables_are_said_to_be_idle():
    result = convrel.assess(one_profile(), step_mw=50)
    assert "played no part" in result.warnings[-1]
    assert result.lole.value == pytest.approx(0.2688628, rel=5e-7)


def test_weather_years_of_unlike_length_are_each_taken_whole():
    case = derated_fleet(300, 2, steps=8784 // 24, grain_mw=10)
    # The risk is kept to the turn of the year, where the two lengths tell.
    days = np.arange(366)
    peaks_mw = case.load[0].values * np.where((days < 15) | (days > 350), 1, 0.85)
    case = replace(case, load=[replace(case.load[0], values=peaks_mw)])
    years = [replace(case.scenarios[0], steps=365), case.scenarios[1]]
    mixed = replace(case, timeline=replace(case.timeline, step_h=24.0), scenarios=years)
    expected = np.zeros(2)
    for row, steps in enumerate((365, 366)):
        load, *profiles = (
            replace(one, values=one.values[row, :steps]) for one in (*case.load, *case.profiles)
        )
        alone = TwoClasses(system(case.units, load.values, profiles=profiles)).indices()
        expected += 12 * np.array([alone["lole"], alone["eens"]])
    result = convrel.assess(mixed)
    assert_bracketed(result.lole, expected[0], 1e-3)
    assert_bracketed(result.eens, expected[1], 1e-3)
    assert_near(
        convrel.simulate(mixed, cross_entropy=False, samples=2000, seed=1).lolf, result.lolf.value
    )


def two_profiles(load_mw, outage=0.3):
    """Six units of 100 MW and six of 10 MW, on profiles that no grid holds."""
    factors = {"a": np.pi / 3, "b": np.e / 3}
    units = [unit(mw, outage, count=6, profile=name) for mw, name in ((100, "a"), (10, "b"))]
    profiles = [Series(name=name, values=[factor]) for name, factor in factors.items()]
    return system(units, [load_mw], profiles=profiles)


def test_a_high_end_of_certain_loss_keeps_its_events(monkeypatch):
    monkeypatch.setattr(node, "layout_of", lambda *_: None)
    monkeypatch.setattr(risk, "_MOST_WORK", 1e5)
    result = assess_exact(two_profiles(200 * np.pi + 20 * np.e + 0.999e-6, outage=0.6))
    # Load is served only with all twelve units up, and each of them fails at 0.15 an hour.
    assert_bracketed(result.lolf, 0.4**12 * 12 * 0.15)
    assert "approximate" in result.lold.note


def test_well_being_with_a_bracket_is_not_called_exact(monkeypatch):
    monkeypatch.setattr(node, "layout_of", lambda *_: None)
    result = assess_exact(two_profiles(0.0), well_being="400MW")
    assert (result.lole.value, result.lole.bracket) == (0, None)
    assert result.indices["marginal_hours"].bracket
    assert not result.exact
