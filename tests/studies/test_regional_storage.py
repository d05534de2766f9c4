"""Stores and time-limited resources across areas and at buses; four standard errors allowed."""

import math
from dataclasses import replace

import numpy as np
import pytest

from convrel import (
    Agreement,
    Bus,
    InputError,
    LimitedResource,
    Series,
    Store,
    Tie,
    assess,
    simulate,
)
from convrel import single_node as one_node
from tests.networks import branch
from tests.statistical import assert_agree
from tests.studies.test_network import triangle
from tests.systems import system, unit

KINDS = ["tie", "agreement", "branch"]


def pair(kind, limit_mw, units, loads, storage=(), limited=(), **more):
    """Two places, A and B. Each resource gives its place as its area."""
    if kind == "tie":
        more["ties"] = [Tie(name="AB", from_area="A", to_area="B", capacity_mw=limit_mw)]
    elif kind == "agreement":
        more["agreements"] = [Agreement(name="AB", members=("A", "B"), cap_mw=limit_mw)]
    else:
        more["buses"] = [Bus(name=name, area=name, peak_load_mw=1) for name in "AB"]
        more["branches"] = [branch("A", "B", limit_mw)]
        units, storage, limited = (
            [replace(one, bus=one.area) for one in table] for table in (units, storage, limited)
        )
    return system(units, loads, storage=storage, limited=limited, **more)


def store(power_mw, energy_mwh, area, name="store", **more):
    return Store(name=name, power_mw=power_mw, energy_mwh=energy_mwh, area=area, **more)


def lost(case):
    table = simulate(case, samples=2, seed=1).table("areas_hourly")
    return {area: rows.eens.round(6).tolist() for area, rows in table.groupby("area")}


@pytest.mark.parametrize("kind", KINDS)
def test_a_store_charges_and_discharges_through_a_link_and_its_energy_balances(kind):
    battery = store(9, 99, "B", efficiency=0.5, initial_charge=0)
    loads = {"A": [0, 0, 9, 15, 15], "B": [0] * 5}
    case = pair(kind, 3, [unit(10, 0, area="A")], loads, [battery])
    # 3, 3 and 1 MW go in, so 3.5 MWh come out, at no more than 3 MW.
    assert lost(case) == {"A": [0, 0, 0, 2, 4.5], "B": [0] * 5}


@pytest.mark.parametrize("kind", KINDS)
def test_a_store_that_cannot_help_keeps_its_energy_and_a_call_that_cannot_is_not_made(kind):
    called = LimitedResource(name="r", power_mw=2, calls_per_year=1, area="B")
    loads = {"A": [4, 0, 0], "B": [0, 0, 16]}
    case = pair(kind, 1, [unit(10, 0, area="B")], loads, [store(4, 4, "B", charge_mw=0)], [called])
    assert lost(case) == {"A": [3, 0, 0], "B": [0, 0, 0]}


@pytest.mark.parametrize("kind", KINDS)
def test_one_store_never_charges_another_but_charges_while_another_area_is_short(kind):
    stores = [store(5, 50, "A", "full"), store(5, 5, "B", "empty", initial_charge=0)]
    assert lost(pair(kind, 9, [], {"A": [1, 10], "B": [0, 0]}, stores))["A"] == [0, 5]
    case = pair(kind, 0, [unit(2, 0, area="B")], {"A": [9, 0], "B": [0, 5]}, stores)
    assert lost(case) == {"A": [4, 0], "B": [0, 1]}


@pytest.mark.thinned
@pytest.mark.parametrize("stepwise", [False, True])
@pytest.mark.parametrize("kind", KINDS)
def test_an_unlimited_link_gives_one_node_and_a_closed_one_two(kind, stepwise):
    random = np.random.default_rng(1)
    units = [unit(10, 0.15, 4, name=area, area=area, count=2) for area in "AB"]
    stores = [
        store(5, 9, "A", "a", efficiency=0.8, forced_outage_rate=0.1, mttr_h=3),
        store(3, 8, "B", "b", initial_charge=0.2, inflow="river"),
    ]
    limited = [
        LimitedResource(name="x", power_mw=3, hours_per_day=2, area="A"),
        LimitedResource(name="y", power_mw=2, hours_per_day=3, continuous=True, area="B"),
    ]
    loads = {area: random.uniform(8, 21, 50) for area in "AB"}
    more = {"stepwise": stepwise, "inflows": [Series(name="river", values=random.random(50))]}
    for limit_mw, area in ((math.inf, None), (0, "A"), (0, "B")):
        case = pair(kind, limit_mw, units, loads, stores, limited, **more)
        run, alone = simulate(case, samples=3000, seed=1), one_node(case, area)
        ours, theirs = run.areas.get(area, run.indices), simulate(alone, samples=30_000, seed=2)
        assert_agree(ours, theirs.indices, ("lole", "eens", "lolf", "lol_days"), 0.03, label=area)


def test_an_endless_store_on_a_meshed_network_acts_as_a_unit():
    case = triangle()
    endless = Store(name="s", power_mw=5, energy_mwh=1e9, bus="b")
    options = {"cross_entropy": False, "control_variate": False, "samples": 3000, "seed": 1}
    run = simulate(replace(case, storage=[endless]), **options)
    # A firm unit takes a random number of its own, but a supply does not.
    firm = simulate(replace(case, supply=[Series(name="s", bus="b", values=[5] * 3)]), **options)
    assert run.eens.value == pytest.approx(firm.eens.value)
    assert run.table("causes").network.tolist() == pytest.approx(firm.table("causes").network)


def test_the_bounds_of_two_areas_are_exact_and_hold_the_result():
    units = [unit(10, 0.15, 4, name=area, area=area, count=2) for area in "AB"]
    case = pair("tie", 3, units, {"A": [18] * 9, "B": [12] * 9}, [store(6, 5, "A")])
    result = assess(case, seed=1)
    without, unlimited = result.table("bounds")["eens"]
    assert without == assess(replace(case, storage=())).eens.value
    assert unlimited < result.eens.interval[0] < result.eens.interval[1] < without


@pytest.mark.parametrize("energy_mwh", [404, 403])
def test_under_agreements_a_store_that_first_only_displaces_an_import_gives_no_more(energy_mwh):
    pools = [Agreement(name=other, members=("A", other)) for other in "CB"]
    loads = {"A": [100] * 4, "B": [1] * 4, "C": [0] * 4}
    stores = [store(400, energy_mwh, "A", charge_mw=0)]
    case = system([unit(1000, 0, area="C")], loads, agreements=pools, storage=stores)
    found = simulate(case, samples=2, seed=1).table("areas_hourly").eens.sum()
    assert found == pytest.approx((404 - energy_mwh) / 101, abs=1e-5)


def test_hours_a_day_need_whole_steps_in_a_day():
    case = system([unit(10)], [15, 15], step_h=16, limited=[LimitedResource(name="r", power_mw=5)])
    with pytest.raises(InputError, match="whole number of steps"):
        simulate(case)
