"""Importance sampling with resources, against an exact Markov chain and against plain passes."""

from dataclasses import replace
from functools import partial

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import convrel
from convrel import Bus, DamageFunction, InputError, LimitedResource, Series, Store, Tie, Timeline
from convrel.montecarlo import workload
from tests.montecarlo.test_samplers import cyclic_unit
from tests.networks import branch
from tests.statistical import ROUGH, Figure, assert_agree, assert_near
from tests.storage_cases import INDICES, both_time_models, failing_mesh, failing_node
from tests.systems import system, unit
from validation import hard_cases
from validation.store_chain import risk_by_step

aimed = partial(convrel.simulate, cross_entropy=True, ce_samples=1000, seed=1)
plain = partial(convrel.simulate, cross_entropy=False, seed=2)


def reservoir_and_rare_outages():
    """What the dam can give in a rare outage depends on what every peak before has taken."""
    case = hard_cases.seasonal_reservoir()
    dam = replace(case.storage[0], power_mw=20, energy_mwh=200, initial_charge=0.5)
    return replace(case, storage=[dam], units=[unit(10, 0.002, 8, count=8)])


def lengthened(case, times, load_factor):
    """A timeline that is long beside the repair times, so that excursions start within it."""

    def tiled(rows, factor=1.0):
        return [replace(row, values=factor * np.tile(row.values, times)) for row in rows]

    return replace(
        case,
        timeline=Timeline(steps=times * case.timeline.steps, step_h=case.timeline.step_h),
        load=tiled(case.load, load_factor),
        **{table: tiled(getattr(case, table)) for table in ("supply", "profiles", "inflows")},
        damage=[DamageFunction(consumer_class="all", duration_h=(1, 20), cost_per_kw=(1, 200))],
    )


def test_the_chain_gives_a_case_worked_on_paper():
    battery = Store(name="s", power_mw=5, energy_mwh=5)
    case = system([unit(10, 0.2, 2)], [5, 5, 0], storage=[battery], stepwise=True)
    # The battery covers the first hour, so the second is lost if the unit is out in both.
    assert risk_by_step(case)["eens"] == pytest.approx([0, 5 * 0.2 * 0.5, 0])


@pytest.mark.thinned
@pytest.mark.parametrize(
    ("build", "grid_mw"),
    [
        (reservoir_and_rare_outages, 1),
        (hard_cases.battery_and_reliable_unit, 10),
        (hard_cases.often_empty_store, 1),
    ],
)
def test_rare_risk_is_that_of_the_markov_chain(build, grid_mw):
    case = build()
    exact, run = risk_by_step(case, grid_mw), aimed(case, cov=0.035)
    assert run.converged and exact["lole"].sum() < 0.05
    for key in INDICES:
        assert_near(run.indices[key], exact[key].sum(), label=key)
    # The risk falls when it should: no running sum is off by more than the total may be.
    gaps = np.cumsum(run.hourly["eens"].to_numpy() - exact["eens"])
    assert np.abs(gaps).max() < 4 * run.eens.std_error


@pytest.mark.thinned
@both_time_models
@pytest.mark.parametrize(
    ("build", "settings"),
    [
        (failing_node, {"storage_rule": "in-turn"}),
        (failing_node, {"storage_start": "cyclic"}),
        (failing_mesh, {"sharing": "pro-rata"}),
    ],
)
def test_every_index_of_every_area_is_that_of_plain_passes(build, settings, stepwise):
    case = lengthened(build(stepwise=stepwise, **settings), 12, 0.5)
    weighted, truth = aimed(case, samples=1500), plain(case, samples=8000)
    for area, indices in {"": weighted.indices, **weighted.areas}.items():
        expected = truth.areas.get(area, truth.indices)
        assert_agree(indices, expected, (*INDICES, "lolc"), ROUGH, label=area)
    assert weighted.details["cross_entropy"] and not truth.details["cross_entropy"]


def test_a_chain_that_runs_one_way_is_walked_backward_the_other():
    load_mw = np.tile([2.0] * 20 + [9] * 4, 8)
    case = system(
        [replace(cyclic_unit(), count=2)],
        load_mw * cyclic_unit().capacity_mw / 10,
        storage=[Store(name="s", power_mw=50, energy_mwh=cyclic_unit().capacity_mw, charge_mw=1)],
    )
    assert_agree(aimed(case, samples=20_000).indices, plain(case, samples=60_000).indices, INDICES)


def test_calls_that_were_used_weeks_before_are_still_gone():
    mill = LimitedResource(name="mill", power_mw=10, hours_per_day=24, calls_per_year=1)
    case = system([unit(10, 0.002, 2, count=2)], np.full(600, 15.0), limited=[mill])
    # The first outage is covered. Outages begin at this rate, and nearly as a Poisson process.
    outages = 600 * 2 * 0.002 / 2
    run = aimed(case, samples=10_000)
    assert_agree(run.indices, plain(case, samples=40_000).indices, INDICES)
    assert_near(run.lolf, Figure(outages - 1 + np.exp(-outages), 0.005))


def test_a_radial_network_is_a_chain_of_ties():
    loads = {"A": np.tile([5.0, 14, 16, 6], 40), "B": np.tile([3.0, 7, 5, 2], 40)}
    units = [unit(10, 0.01, 6, count=3, area="A"), unit(4, 0.02, 5, area="B")]
    battery = Store(name="s", power_mw=5, energy_mwh=12, efficiency=0.8, area="B")
    tie = Tie(name="AB", from_area="A", to_area="B", capacity_mw=6, forced_outage_rate=0.005)
    ties = system(units, loads, step_h=2, storage=[battery], ties=[replace(tie, mttr_h=10)])
    network = replace(
        ties,
        ties=(),
        units=[replace(one, bus=one.area) for one in units],
        storage=[replace(battery, bus="B")],
        buses=[Bus(name=area, area=area, peak_load_mw=1) for area in "AB"],
        branches=[branch("A", "B", 6, outage=0.005)],
    )
    run = aimed(network, cov=0.025)
    assert_agree(run.indices, plain(ties, cov=0.02).indices, INDICES)
    assert sum(own["eens"].value for own in run.buses.values()) == pytest.approx(run.eens.value)


@settings(max_examples=15, deadline=None, derandomize=True, database=None)
@given(
    st.lists(st.floats(0, 25), min_size=1, max_size=60),
    st.floats(0, 40),
    st.sampled_from([0.25, 1, 5, 48]),
)
def test_the_tables_add_up_and_a_store_never_adds_to_the_risk(load_mw, energy_mwh, step_h):
    bare = system([unit(10, 0.05, 100, count=2)], [*load_mw, 12], step_h=step_h)
    river = Series(name="river", values=np.full(len(load_mw) + 1, 0.1))
    dam = Store(name="s", power_mw=1, energy_mwh=energy_mwh, inflow="river")
    run = aimed(replace(bare, storage=[dam], inflows=[river]), samples=300)
    for key in ("lole", "eens", "lolf"):
        assert run.hourly[key].sum() == pytest.approx(run.indices[key].value)
    assert run.hourly["eens"].min() >= 0
    assert run.eens.value < convrel.assess(bare).eens.value + 5 * run.eens.std_error + 1e-9


def test_one_seed_gives_one_answer_on_any_number_of_workers():
    case = hard_cases.often_empty_store()
    first, second = (convrel.simulate(case, cov=0.03, seed=4, workers=count) for count in (1, 2))
    assert first.details["cross_entropy"] and first.to_dict() == second.to_dict()


def test_a_history_too_long_to_keep_is_refused_or_sampled_plainly(monkeypatch):
    monkeypatch.setattr(workload, "_MOST_KEPT_EVENTS", 1)
    case = hard_cases.often_empty_store()
    with pytest.raises(InputError, match="split its timeline into scenarios"):
        aimed(case)
    assert not convrel.simulate(case, cov=0.01, samples=100).details["cross_entropy"]
