from dataclasses import replace

import numpy as np
import pytest

import convrel
from convrel import InputError, LimitedResource, Series, Store, assess, simulate
from tests.exact.test_hourly_risk import random_system
from tests.montecarlo.test_interruptions import FLAT, HOMES
from tests.montecarlo.test_samplers import everything
from tests.statistical import assert_agree, assert_near
from tests.systems import system, unit


def store(power_mw, energy_mwh, name="store", **more):
    return Store(name=name, power_mw=power_mw, energy_mwh=energy_mwh, **more)


def lost(load, key="eens", **more):
    """What each step loses beside a firm 10 MW unit."""
    return simulate(system([unit(10, 0)], load, **more), samples=2, seed=1).hourly[key].tolist()


def test_test2_of_pras():
    battery = store(10, 10, initial_charge=0, forced_outage_rate=0.1, mttr_h=1 / 0.9)
    case = system([unit(10, 0.1, 1 / 0.9)], [8, 9], storage=[battery], stepwise=True)
    run = simulate(case, samples=400_000, seed=1)
    assert_near(run.lole, 0.2)
    assert_near(run.eens, 1.5542)


@pytest.mark.parametrize("seed", range(5))
def test_an_endless_store_and_an_unlimited_resource_act_as_units(seed):
    case = random_system(seed, steps=40)
    endless = store(3, 1e9, forced_outage_rate=0.2, mttr_h=5)
    resources = {"storage": [endless], "limited": [LimitedResource(name="r", power_mw=2)]}
    run = simulate(replace(case, **resources), samples=20_000, seed=seed)
    exact = assess(replace(case, units=[*case.units, unit(3, 0.2, 5), unit(2, 0)]))
    assert_near(run.lole, exact.lole.value)
    assert_near(run.eens, exact.eens.value)


@pytest.mark.parametrize("stepwise", [False, True])
def test_a_flat_price_gives_price_times_energy(stepwise):
    battery = store(20, 30, efficiency=0.8, forced_outage_rate=0.2, mttr_h=3)
    called = LimitedResource(name="r", power_mw=10, hours_per_day=1.25)
    case = replace(everything(), storage=[battery], limited=[called], damage=[FLAT])
    run = simulate(case, samples=999, seed=1, stepwise=stepwise)
    assert run.eens.value > 0
    assert run.lolc.value == pytest.approx(3000 * run.eens.value)
    assert run.table("cost_by_class")["lolc"].sum() == pytest.approx(run.lolc.value)


def test_an_endless_store_leaves_the_costs_and_events_of_a_unit():
    # No load at the ends, where only interruptions without resources are followed on.
    case = system([unit(30, count=2)], [0, *[65] * 60, 0], damage=[HOMES])
    endless = store(20, 1e9, forced_outage_rate=0.2, mttr_h=5)
    options = {"samples": 40_000, "cross_entropy": False}
    ours = simulate(replace(case, storage=[endless]), seed=1, **options)
    theirs = simulate(replace(case, units=[*case.units, unit(20, 0.2, 5)]), seed=2, **options)
    assert_agree(ours.indices, theirs.indices, ("lolc", "lolf", "lol_days"))
    for name in ("event_duration", "event_depth", "event_energy"):
        assert ours.table(name)["events"].sum() == pytest.approx(ours.lolf.value)


def test_a_store_shortens_an_interruption_and_the_timeline_cuts_one():
    case = system([unit(10, 0)], [0, 12, 12, 12, 12, 0, 13], storage=[store(2, 2)], damage=[HOMES])
    run = simulate(case, samples=2, seed=1)
    # 2 MW for the 3 h after the store is empty, and 1 MW for the last hour.
    assert run.lolc.value == pytest.approx(2000 * 9 + 1000 * 1)
    events = run.table("event_duration").set_index("up_to_h")["events"]
    assert events[events > 0].to_dict() == pytest.approx({1: 1, 5: 1})


def test_a_seed_gives_the_same_outages_at_any_load_and_on_any_workers():
    def passes(load_mw, workers):
        battery = store(2, 1e9, forced_outage_rate=0.3, mttr_h=4)
        case = system([unit(10)], load_mw, storage=[battery])
        run = convrel.distribution(case, years=50_000, seed=1, workers=workers)
        return run.table("years")[["lole", "eens"]].to_numpy()

    early, late = np.repeat([[5, 0], [0, 5]], 50, axis=1)
    assert passes(early, 1) + passes(late, 1) == pytest.approx(passes(early + late, 2))


def test_stored_energy_balances():
    battery = store(4, 6, efficiency=0.5, initial_charge=0.5)
    # 3 MWh at first, 2 and then 1 from charging, so 6 of the 8 MWh short are served.
    assert lost([0, 8, 14, 14], storage=[battery]) == pytest.approx([0, 0, 0, 2])
    assert lost([0, 8, 14, 14], "lole", storage=[battery]) == pytest.approx([0, 0, 0, 0.5])
    assert lost([0, 8, 14, 14], "lole", storage=[battery], stepwise=True) == [0, 0, 0, 1]
    assert lost([14], storage=[replace(battery, forced_outage_rate=1)]) == [4]


def test_the_longest_time_to_go_discharges_first():
    assert lost([12, 14], storage=[store(2, 2, "short"), store(2, 4, "long")]) == [0, 0]


def test_a_reservoir_fills_from_its_inflow_alone():
    reservoir = store(9, 3, initial_charge=0, charge_mw=0, inflow="river")
    inflows = [Series(name="river", values=[2, 2, 1])]
    assert lost([0, 0, 19], storage=[reservoir], inflows=inflows) == pytest.approx([0, 0, 5])


@pytest.mark.parametrize(
    ("limits", "short_steps"),
    [
        ({"hours_per_day": 2}, [5]),
        ({"hours_per_day": 2, "continuous": True}, [3, 5]),
        ({"calls_per_year": 2}, [5, 25]),
    ],
)
def test_a_limited_resource_keeps_to_its_limits(limits, short_steps):
    load = [12 if step in (1, 3, 5, 25) else 0 for step in range(30)]
    found = lost(load, limited=[LimitedResource(name="r", power_mw=5, **limits)])
    assert [step for step, mwh in enumerate(found) if mwh] == short_steps


def test_assess_gives_the_two_exact_bounds():
    result = assess(convrel.read_case("rts79-battery"), seed=1)
    without, unlimited = result.tables["bounds"]["eens"]
    assert without == pytest.approx(1176.29846)
    assert unlimited < result.eens.interval[0] < result.eens.interval[1] < without
    assert "simulated, because storage" in result.warnings[-1]


@pytest.mark.parametrize("measure", ["elcc", "efc"])
def test_the_credit_of_an_endless_store_is_its_power(measure):
    case = replace(convrel.read_case("rts79"), storage=[store(100, 1e9)])
    result = convrel.credit(case, resource="store", measure=measure, years=2000, seed=1)
    assert result.indices[measure].value == pytest.approx(100, abs=0.05)


@pytest.mark.parametrize("options", [{"method": "non-sequential"}, {"phi": 0.1}])
def test_samplers_that_would_be_biased_are_refused(options):
    with pytest.raises(InputError, match="storage"):
        simulate(convrel.read_case("rts79-battery"), **options)
