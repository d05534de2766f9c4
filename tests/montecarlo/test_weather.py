"""Every sampler on outage rates that change and on common causes, held to the joint chain.

There are some hundreds of comparisons, so each allows five standard errors.
"""

import itertools
from dataclasses import replace

import numpy as np
import pytest

import convrel
from convrel import CommonCause, InputError, Series, Store
from convrel.model import response as responses
from convrel.montecarlo.samplers.methods import METHODS
from tests.exact.test_weather import YEAR_C, large_fleet, rts79_in
from tests.joint_chain import chain_indices
from tests.statistical import assert_near, column
from tests.systems import system, unit
from tests.test_features_together import in_form
from tests.weather_cases import RESPONSES, weather_node, weather_pair, with_causes

KEYS = ("lole", "eens", "lolf")
WAYS = list(itertools.product(METHODS, (False, True)))


def assert_matches(indices, truth, keys=KEYS):
    for key in keys:
        assert_near(indices[key], truth[key].sum(), errors=5, round_off=1e-5, label=key)


@pytest.mark.thinned
@pytest.mark.parametrize("stepwise", [False, True])
@pytest.mark.parametrize("response", RESPONSES)
@pytest.mark.parametrize("seed", [0, 2, 5])
def test_every_sampler_in_one_node(seed, response, stepwise):
    node = replace(weather_node(seed, response), stepwise=stepwise)
    node = with_causes(node, seed) if seed else node
    truth = chain_indices(node)
    for method, weighted in WAYS:
        samples = 60_000 if METHODS[method].samples_states else 10_000
        run = convrel.simulate(node, method=method, cross_entropy=weighted, samples=samples, seed=1)
        assert_matches(run.indices, truth)


@pytest.mark.parametrize("response", RESPONSES)
@pytest.mark.parametrize("seed", [1, 2])
def test_ties_that_follow_the_weather_change_their_limits_and_share_a_tower(seed, response):
    pair = weather_pair(seed, response)
    tower = CommonCause(name="tower", members=("old", "new", "B6"), rate_per_yr=150, duration_h=9)
    pair = replace(pair, common_causes=[tower] * (seed - 1), stepwise=seed == 1)
    truths = {area: chain_indices(pair, area=area) for area in (None, *pair.areas)}
    for method, weighted in WAYS[seed % 2 :: 3]:
        samples = 80_000 if METHODS[method].samples_states else 20_000
        run = convrel.simulate(pair, method=method, cross_entropy=weighted, samples=samples, seed=1)
        for area, truth in truths.items():
            assert_matches(run.areas.get(area, run.indices), truth)


@pytest.mark.thinned
@pytest.mark.parametrize("response", RESPONSES)
def test_a_radial_network_whose_branches_follow_the_weather_is_its_ties(response):
    node, runs = weather_node(2, response), []
    load = replace(node.load[0], values=node.load[0].values * (np.arange(9) != 4))
    node = replace(node, load=[load], demand=())  # so that every interruption ends
    tower = CommonCause(name="tower", members=("AB", "w"), rate_per_yr=200, duration_h=8)
    for form, links in (("ties", "ties"), ("network", "branches")):
        case = in_form(node, form, 1, [("A", "B", 7, 0.1), ("B", "C", 3, 0.2)])
        own = [replace(getattr(case, links)[0], name="AB"), getattr(case, links)[1]]
        own[1] = replace(own[1], outage_profile="mild")
        case = replace(case, common_causes=[tower], **{links: own})
        runs += [convrel.simulate(case, samples=20_000, seed=1, cross_entropy=False)]
    runs.append(convrel.simulate(case, method="non-sequential", samples=60_000, seed=2))
    for run, key in itertools.product(runs[1:], KEYS):
        assert_near(run.indices[key], runs[0].indices[key], errors=5)


@pytest.mark.thinned
@pytest.mark.parametrize("stepwise", [False, True])
@pytest.mark.parametrize("response", RESPONSES)
@pytest.mark.parametrize("start", ["given", "cyclic"])
def test_excursions_through_changing_rates(start, response, stepwise):
    """A store without end is a unit. A small one needs the past, so it is held to plain passes."""
    hours = np.arange(70)
    rates = [Series(name="r", values=0.02 + 0.1 * np.sin(hours / 5) ** 8 + 0.03 * (hours % 9 == 0))]
    units = [unit(mw, count=2, outage_profile="r", mttr_h=mw) for mw in (6, 10)]
    settings = {"outage_rates": rates, "outage_response": response, "stepwise": stepwise}
    node = with_causes(system(units, 19 + 4 * np.sin(hours / 4), **settings), 3, 1)
    node = replace(node, common_causes=[replace(node.common_causes[0], rate_per_yr=3)])
    store = Store(name="s", power_mw=4, energy_mwh=1e9, outage_profile="r", mttr_h=5)
    if start == "given":
        truth = chain_indices(replace(node, units=[*units, unit(4, mttr_h=5, outage_profile="r")]))
        run = convrel.simulate(
            replace(node, storage=[store]), cross_entropy=True, samples=6000, seed=1
        )
        assert_matches(run.indices, truth)
        return
    store = replace(store, energy_mwh=20, charge_mw=0.7)
    node = replace(node, storage=[store], storage_start=start)
    plain = convrel.simulate(node, cross_entropy=False, samples=25_000, seed=2)
    run = convrel.simulate(node, cross_entropy=True, samples=5000, seed=1)
    for key in KEYS:
        assert_near(run.indices[key], plain.indices[key], errors=5)


@pytest.mark.parametrize("response", RESPONSES)
def test_followed_interruptions_have_the_sizes_of_those_seen_in_order(response):
    rate = np.tile([0.05, 0.1, 0.45, 0.3, 0.45, 0.05, 0.02, 0.02], 6)
    damage = [convrel.DamageFunction(consumer_class="c", duration_h=(1, 9), cost_per_kw=(1, 50))]
    node = system(
        [unit(10, count=3, outage_profile="r", mttr_h=6)],
        np.where(np.arange(48) % 24 < 20, 15, 0),
        outage_rates=[Series(name="r", values=rate)],
        outage_response=response,
        damage=damage,
    )
    plain = convrel.simulate(node, cross_entropy=False, samples=30_000, seed=1)
    for method, samples in (("pseudo-chronological", 100_000), ("sequential", 15_000)):
        run = convrel.simulate(node, method=method, cross_entropy=True, samples=samples, seed=2)
        assert_near(run.lolc, plain.lolc, 0.02, errors=5)


@pytest.mark.thinned
@pytest.mark.parametrize("response", RESPONSES)
def test_rts79_by_temperature_passes_its_cross_check(response):
    node = rts79_in(YEAR_C, outage_response=response)
    exact = convrel.assess(node, well_being="largest")
    run = convrel.simulate(node, well_being="largest", samples=15_000, seed=1)
    for key in ("lole", "eens", "marginal_hours"):
        assert_near(run.indices[key], exact.indices[key].value, 0.02)
    for key in ("lolf", "healthy_frequency", "marginal_frequency"):
        if exact.indices[key].bound:
            assert 0.7 < exact.indices[key].value / run.indices[key].value < 1
        else:
            assert_near(run.indices[key], exact.indices[key].value, 0.02)
    assert convrel.crosscheck(node, cov=0.02, seed=1).details["agrees"]


@pytest.mark.parametrize("response", RESPONSES)
def test_cross_entropy_follows_the_weather_in_a_large_fleet(response):
    node = large_fleet(600, 200, scenarios=3)
    load = node.load[0].values.clip(max=np.median(node.load[0].values, axis=1, keepdims=True))
    node = replace(node, load=[replace(node.load[0], values=load - 800)], outage_response=response)
    exact = convrel.assess(node)
    run = convrel.simulate(node, method="non-sequential", cov=0.02, seed=1)
    assert run.details["cross_entropy"] and run.details["converged"] and run.samples < 400_000
    for key in ("lole", "eens"):
        assert_near(run.indices[key], exact.indices[key].value)


def test_a_simulation_says_what_each_cause_adds():
    node = with_causes(weather_node(2), 4)
    exact = convrel.assess(node).tables["common_causes"]
    table = convrel.simulate(node, samples=300_000, seed=1).tables["common_causes"]
    for (_, row), truth in zip(table.iterrows(), exact.eens_added, strict=True):
        assert_near(column(row, "eens_added"), truth, scale=exact.eens_added.max())


def test_too_many_lagged_courses_leave_plain_passes(monkeypatch):
    node = weather_node(0, "lagged")
    truth = chain_indices(node)
    monkeypatch.setattr(responses, "MOST_CHANCES", 1)
    assert_matches(convrel.assess(node, seed=1).indices, truth)
    stored = replace(node, storage=[Store(name="s", power_mw=1, energy_mwh=1)])
    assert convrel.assess(stored, seed=1).lole.value > 0
    with pytest.raises(InputError, match="use plain sequential passes"):
        convrel.simulate(node, method="non-sequential")
