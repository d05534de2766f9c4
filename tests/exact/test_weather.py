"""Exact risk with outage rates that change, held to the joint chain and to published figures."""

from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import stats

import convrel
from convrel import Agreement, Bus, Maintenance, Scenario, Series, Timeline, assess
from convrel.exact.weather import tails
from tests.joint_chain import chain_indices
from tests.systems import system, unit
from tests.weather_cases import RESPONSES, weather_node, weather_pair

CLASSES = {20: "combustion turbine", 50: "hydro", 400: "nuclear"}
HOURS = np.arange(8736)
YEAR_C = (10 - 20 * np.cos(2 * np.pi * HOURS / 8736) - 5 * np.cos(2 * np.pi * HOURS / 24)).round(1)


def rts79_in(temperature, load=None, **more):
    rts = convrel.read_case("rts79")
    units = [
        {"name": u.name, "capacity_mw": u.capacity_mw, "count": u.count, "mttr_h": u.mttr_h}
        | {"class": CLASSES.get(u.capacity_mw, "Steam")}
        for u in rts.units
    ]
    load = rts.load[0].values[0] if load is None else load
    tables = {"temperature": temperature, "outage_curves": "murphy-2019"}
    return convrel.build_system(units=units, load=load, **tables, **more)


def assert_holds(result, truth, keys):
    """Each index is the truth, or else a bound on it that says so."""
    for key in keys:
        estimate, value = result[key], truth[key].sum()
        if estimate.bound:
            assert key.endswith(("lolf", "frequency")) and estimate.bound == "lower"
            assert estimate.value <= value + 1e-7
        else:
            assert estimate.value == pytest.approx(value, rel=2e-6, abs=1e-9), key


def test_rts79_by_temperature_gives_the_reference_values():
    peak = assess(rts79_in([-15, 10, 35], [2850] * 3)).hourly.lolp
    assert peak.tolist() == pytest.approx([0.1783715725, 0.0576620989, 0.3132246206], rel=1e-9)
    year = assess(rts79_in(YEAR_C))
    assert year.exact
    assert (year.lole.value, year.eens.value) == pytest.approx((14.08491669, 1918.354481), rel=1e-8)


@pytest.mark.thinned
@pytest.mark.parametrize("response", RESPONSES)
@pytest.mark.parametrize("seed", range(20))
def test_one_node_gives_what_the_joint_chain_does(seed, response):
    node, reserve_mw = weather_node(seed, response), [0, 7, 40][seed % 3]
    node = replace(node, stepwise=seed % 4 == 3)
    truth, result = chain_indices(node, reserve_mw), assess(node, well_being=f"{reserve_mw}MW")
    assert result.exact
    keys = [key for key in truth if result.indices[key].value is not None]
    assert len(keys) == (4 if node.stepwise else 7)
    assert_holds(result.indices, truth, keys)
    assert result.hourly.eens.to_numpy() == pytest.approx(truth["eens"], rel=1e-5, abs=1e-9)


@pytest.mark.parametrize("response", RESPONSES)
@pytest.mark.parametrize("seed", range(4))
def test_frequencies_are_exact_where_all_moves_one_way(seed, response):
    """Load and rates rise and fall together. Lagged, nothing but the load jumps."""
    level = np.random.default_rng(seed).random(10)
    rates = [Series(name="r", values=0.02 + 0.3 * level)]
    units = [unit(mw, count=2, outage_profile="r", mttr_h=mw) for mw in (4, 9)] + [
        unit(9, name="c")
    ]
    node = system(units, 14 + 18 * level, outage_rates=rates, outage_response=response, step_h=3)
    for criterion, reserve_mw in (("largest-available", None), ("9MW", 9)):
        result, truth = assess(node, well_being=criterion), chain_indices(node, reserve_mw)
        assert result.exact and not (result.lolf.bound or result.healthy_frequency.bound)
        assert_holds(result.indices, truth, truth)
    assert bool(result.marginal_frequency.bound) == (response == "immediate")


def test_a_quick_chain_in_long_steps_is_integrated_exactly():
    rates = [Series(name="r", values=[0.01, 0.9, 0.02, 0.5])]
    units = [unit(10, count=4, mttr_h=1, outage_profile="r")]
    node = system(units, [25] * 4, step_h=24, outage_rates=rates, outage_response="lagged")
    assert_holds(assess(node).indices, chain_indices(node), ("lole", "eens", "lolf"))


@pytest.mark.parametrize("response", RESPONSES)
@pytest.mark.parametrize("seed", range(6))
def test_two_areas_give_what_the_joint_chain_does(seed, response):
    pair = weather_pair(seed, response)
    result = assess(pair)
    assert result.exact
    for area, indices in [(None, result.indices), *result.areas.items()]:
        assert_holds(indices, chain_indices(pair, area=area), ("lole", "eens", "lolf"))


@pytest.mark.parametrize("members", ["AB", "ABC"])
def test_pools_and_load_points_are_those_of_each_step_on_its_own(members):
    random = np.random.default_rng(1)
    rate, load = random.uniform(0.02, 0.3, 4), {a: random.uniform(8, 30, 4) for a in "ABCD"}
    tables = {
        "agreements": [Agreement(name="pool", members=tuple(members), cap_mw=9)],
        "buses": [
            Bus(name=area + n, area=area, peak_load_mw=1, priority=1 + (n == "2"))
            for area in "AD"
            for n in "123"
        ],
    }
    units = [unit(mw, name=f"{a}{mw}", area=a, count=2) for a in "ABCD" for mw in (6, 11)]
    rates = [Series(name="r", values=rate)]
    changing = [replace(row, outage_profile="r") for row in units]
    result = assess(system(changing, load, outage_rates=rates, **tables))
    alone = [
        assess(system([replace(u, forced_outage_rate=q) for u in units], at_step, **tables))
        for step, q in enumerate(rate)
        for at_step in [{area: own[step : step + 1] for area, own in load.items()}]
    ]
    for key in ("lole", "eens"):
        assert result.indices[key].value == pytest.approx(sum(r.indices[key].value for r in alone))
        for places in ("areas", "buses"):
            for name, own in getattr(result, places).items():
                truth = sum(getattr(one, places)[name][key].value for one in alone)
                assert own[key].value == pytest.approx(truth)


def large_fleet(units, steps, seed=0, *, decimals=0, scenarios=2):
    """Units in four classes, one of them constant, near an LOLP of 1% with a few far from it."""
    random, shape = np.random.default_rng(seed), (scenarios, steps)
    sizes, cold = random.uniform(20, 400, units).round(decimals), random.random(shape) ** 4
    rates = [
        Series(name=f"r{n}", values=0.03 + 0.06 * n * cold * random.random(shape))
        for n in (1, 2, 3)
    ]
    fleet = [
        unit(mw, 0.06, 20 + n % 7, name=f"u{n}", outage_profile=[None, "r1", "r2", "r3"][n % 4])
        for n, mw in enumerate(sizes)
    ]
    mean = sum(
        row.capacity_mw * (rates[n % 4 - 1].values if n % 4 else 0.06)
        for n, row in enumerate(fleet)
    )
    reach = random.uniform(1.5, 9, shape)
    reach[0, :4] = -30, -2, 0, 200
    load = sizes.sum() - mean - reach * np.sqrt(0.06 * (sizes**2).sum())
    years = [Scenario(name=str(n), probability=1 / scenarios) for n in range(scenarios)]
    return system(fleet, load, outage_rates=rates, scenarios=years)


@pytest.mark.thinned
@pytest.mark.parametrize("units", [40, 400])
def test_the_transform_gives_what_tables_do(monkeypatch, units):
    node = large_fleet(units, 60)
    monthly = Series(name="p", values=np.repeat([1, 0.5], 30))
    node = replace(
        node,
        units=[replace(u, profile="p") if n % 9 == 0 else u for n, u in enumerate(node.units)],
        profiles=[monthly],
        load=[replace(node.load[0], values=node.load[0].values * (0.93 + 0.07 * monthly.values))],
        maintenance=[Maintenance(unit=f"u{n}", start=5 + n, end=25 + n) for n in range(6)],
    )
    monkeypatch.setattr(tails, "QUICK_WORK", np.inf)
    by_tables = assess(node)
    monkeypatch.setattr(tails, "QUICK_WORK", 0)
    monkeypatch.setattr(tails.GridFleet, "table_work", lambda *_: 1e8)
    inverted, invert = [], tails.WeatherTransform.tails
    monkeypatch.setattr(
        tails.WeatherTransform, "tails", lambda *a: inverted.extend(a[1]) or invert(*a)
    )
    by_transform = assess(node)
    assert len(inverted) > 60
    for key in ("lole", "eens", "lolf"):
        ours, theirs = by_transform.hourly[key].to_numpy(), by_tables.hourly[key].to_numpy()
        assert ours == pytest.approx(theirs, rel=1e-4, abs=1e-8 * theirs.max())
        assert ours[4:].sum() == pytest.approx(theirs[4:].sum(), rel=1e-6)


def test_thousands_of_like_units_give_the_binomial_tail():
    random = np.random.default_rng(2)
    rate = random.uniform(0.02, 0.3, 3000)
    out = (5000 * rate + random.uniform(2, 8, 3000) * np.sqrt(5000 * rate)).round()
    node = system(
        [unit(100, count=5000, outage_profile="r")],
        100 * (5000 - out),
        outage_rates=[Series(name="r", values=rate)],
    )
    truth = stats.binom.sf(out, 5000, rate)
    assert assess(node).hourly.lolp.to_numpy() == pytest.approx(truth, rel=1e-5, abs=1e-9)


def test_capacities_off_any_grid_get_a_bracket_that_holds_the_truth():
    rates = [Series(name="r", values=np.linspace(0.05, 0.3, 12))]
    units = [unit(mw, name=str(mw), outage_profile="r") for mw in np.pi * np.arange(1, 7)]
    node = system(units, np.linspace(30, 58, 12), outage_rates=rates, outage_response="lagged")
    truth = chain_indices(node)
    for result in (assess(node), assess(node, step_mw=1)):
        assert not result.exact and "rounded" in result.warnings[-1]
        for key in ("lole", "eens", "lolf"):
            value = result.indices[key].value
            low, high = result.indices[key].bracket or (value, value)
            assert low - 1e-6 <= truth[key].sum() <= high + 1e-6


def test_a_scenario_that_is_a_day_shorter_wraps_from_its_own_last_step():
    node = weather_node(3, "lagged")
    years = [Scenario(name="a", probability=0.5, steps=6), Scenario(name="b", probability=0.5)]
    rates = [replace(own, values=own.values[0]) for own in node.outage_rates]
    node = system(node.units[-1:], np.arange(9.0), outage_rates=rates, scenarios=years)
    for response in RESPONSES:
        own = replace(node, outage_response=response, timeline=Timeline(steps=9, step_h=2))
        assert_holds(assess(own).indices, chain_indices(own), ("lole", "eens", "lolf"))


@settings(max_examples=15, deadline=None, derandomize=True)
@given(st.floats(0.001, 0.9), st.sampled_from(RESPONSES), st.integers(0, 1000))
def test_a_rate_that_never_changes_is_a_constant_one(rate, response, seed):
    load = np.random.default_rng(seed).uniform(0, 40, 6)
    units = [unit(10, rate, count=3), unit(7, 0.2)]
    changing = [replace(units[0], forced_outage_rate=0, outage_profile="r"), units[1]]
    rates = [Series(name="r", values=np.full(6, rate))]
    ours = assess(system(changing, load, outage_rates=rates, outage_response=response))
    for key in ("lole", "eens", "lolf", "lole_daily_peak"):
        theirs = assess(system(units, load)).indices[key]
        assert ours.indices[key].value == pytest.approx(theirs.value, rel=1e-9, abs=1e-12)
        assert not ours.indices[key].bound


def test_screening_and_credit_follow_the_weather():
    node = rts79_in(YEAR_C[:1400], convrel.read_case("rts79").load[0].values[0, :1400])
    needed = convrel.capability(node, standard="0.5h/period").tables["capability"].firm_needed_mw[0]
    firm = [replace(node, units=[*node.units, unit(needed + mw, 0)]) for mw in (0.01, -0.01)]
    assert assess(firm[0]).lole.value <= 0.5 < assess(firm[1]).lole.value
    doubled = replace(node.outage_curves[0], forced_outage_rate=[0.9] * 11)
    assert assess(replace(node, outage_curves=[doubled, *node.outage_curves[1:]])).lole.value > 100
    ranked = convrel.rank_units(node).tables["ranking"].set_index("unit").eens_if_retired
    swept = convrel.sweep(node, options=["-U400"], outage_multiplier=[1, 0.5]).tables["sweep"]
    assert swept.eens[2] == pytest.approx(ranked["U400"]) and swept.eens[1] < swept.eens[0] / 4
    assert convrel.credit(firm[0], resource=firm[0].units[-1].name).elcc.value == pytest.approx(
        needed, abs=1
    )
