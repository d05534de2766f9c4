"""Shiftable demand, hybrid plants, changing limits and interfaces, in cases worked out by hand."""

import itertools
from dataclasses import replace

import numpy as np
import pytest
from scipy.optimize import linprog

import convrel
from convrel import Interface, Series, Shiftable, Store, Tie
from tests.statistical import assert_near
from tests.systems import system, unit

FIRM = [unit(10, 0)]


def lost_mwh(case):
    return convrel.simulate(case, samples=2, seed=1).hourly.eens.tolist()


def with_cars(load_mw, **more):
    fields = {"power_mw": 4, "energy_mwh": 6, "window_h": 2} | more
    return system(FIRM, load_mw, shiftable=[Shiftable(name="cars", **fields)])


@pytest.mark.parametrize("stepwise", [False, True])
@pytest.mark.parametrize(
    ("load_mw", "more", "expected"),
    [
        ([13, 8, 8, 10], {}, [0, 0, 0, 0]),
        ([15, 0, 10, 10], {}, [1, 0, 0, 0]),
        ([14, 14, 0, 0], {"window_h": 3}, [0, 2, 0, 0]),
        ([13, 10, 9, 0], {}, [0, 0, 2, 0]),
        ([13, 10, 10, 0], {"window_h": 3}, [0, 0, 0, 0]),
        ([14, 0, 0, 0], {"payback_mw": 1.5}, [0, 0, 1, 0]),
        ([0, 0, 13, 9], {"window_h": 9}, [0, 0, 0, 2]),
        ([12, 10, 10, 0], {"interest_per_h": 0.5}, [0, 0, 4.5, 0]),
        ([12, 12, 12, 0], {"interest_per_h": -1}, [0, 0, 0, 0]),
    ],
)
def test_demand_that_is_not_paid_back_in_time_is_unserved(load_mw, more, expected, stepwise):
    case = replace(with_cars(load_mw, **more), stepwise=stepwise)
    assert lost_mwh(case) == pytest.approx(expected, abs=1e-9)


def with_store(load_mw, inflow_mw=0, **more):
    store = Store(name="s", inflow="sun", **{"power_mw": 4, "energy_mwh": 8} | more)
    inflows = [Series(name="sun", values=np.broadcast_to(inflow_mw, len(load_mw)))]
    return system(FIRM, load_mw, storage=[store], inflows=inflows)


@pytest.mark.parametrize("stepwise", [False, True])
@pytest.mark.parametrize(
    ("case", "expected"),
    [
        (with_store([17, 17, 17], [3, 6, 0], connection_mw=5), [2, 2, 3]),
        (with_store([15, 15, 14], [7, 6, 0], connection_mw=5, initial_charge=0), [0, 0, 1]),
        (with_store([0, 14, 14], connection_mw=5, grid_charge_mw=1, initial_charge=0), [0, 3, 4]),
        (with_store([10, 10, 14], self_discharge_per_h=0.5), [0, 0, 3]),
        (with_store([14] * 3, overrides=[Series(name="power_mw", values=[1, 4, 2])]), [3, 0, 2]),
        (
            with_store([10, 14, 14], overrides=[Series(name="energy_mwh", values=[8, 5, 8])]),
            [0, 0, 3],
        ),
    ],
)
def test_a_store_keeps_to_its_connection_and_its_limits(case, expected, stepwise):
    assert lost_mwh(replace(case, stepwise=stepwise)) == pytest.approx(expected, abs=1e-9)


@pytest.mark.parametrize(("loses_inflow", "expected"), [(False, 1), (True, 3)])
def test_inflow_while_a_store_is_out(loses_inflow, expected):
    fields = {"initial_charge": 0, "charge_mw": 0, "loses_inflow": loses_inflow}
    case = with_store([10, 10, 14], [2, 1, 0], **fields)
    store = replace(case.storage[0], outage_profile="out", mttr_h=5)
    case = replace(case, storage=[store], outage_rates=[Series(name="out", values=[1, 0, 0])])
    assert lost_mwh(case) == pytest.approx([0, 0, expected])


def least_loss_mw(case, step, serving):
    """By a linear programme over the flows, and each area's shed load."""
    ties, areas = case.ties, case.areas
    into = np.array([[(t.to_area == a) - (t.from_area == a) for t in ties] for a in areas])
    rows = list(np.hstack([-into, -np.eye(len(areas))]))
    most = [mw - load.values[0, step] for mw, load in zip(serving, case.load, strict=True)]
    for interface in case.interfaces:
        is_member = [tie.name in interface.members or not interface.members for tie in ties]
        row = np.append(into[areas.index(interface.area)] * is_member, np.zeros(len(areas)))
        inward = (
            interface.overrides[0].values[0, step] if interface.overrides else interface.import_mw
        )
        rows += [row, -row]
        most += [inward, interface.export_mw]
    bounds = [(-t.capacity_mw, t.capacity_mw) for t in ties] + [(0, None)] * len(areas)
    return linprog([0] * len(ties) + [1] * len(areas), rows, most, bounds=bounds).fun


@pytest.mark.thinned
@pytest.mark.parametrize("seed", range(3))
def test_nested_interfaces_give_what_a_linear_programme_does(seed):
    random, areas = np.random.default_rng(seed), "ABCD"
    ties = [
        Tie(name=a + b, from_area=a, to_area=b, capacity_mw=random.integers(3, 9))
        for a, b in ("AB", "CA", "AD", "BC")
    ]
    changing = Series(name="import_mw", values=random.integers(2, 14, 3))
    case = system(
        [unit(20, 0.3, name=area, area=area) for area in areas],
        {area: random.uniform(4, 16, 3) for area in areas},
        ties=ties,
        interfaces=[
            Interface(name="north", area="A", members=("AB", "CA"), import_mw=5, export_mw=3),
            Interface(name="all", area="A", import_mw=9, export_mw=6, overrides=[changing]),
        ],
    )
    truth = sum(
        0.7 ** sum(up) * 0.3 ** (4 - sum(up)) * least_loss_mw(case, step, 20 * np.array(up))
        for up in itertools.product((0, 1), repeat=4)
        for step in range(3)
    )
    assert_near(convrel.simulate(case, samples=50_000, seed=seed).eens, truth)


def test_vehicles_that_can_wait_for_the_night_add_little_risk():
    none, arrival = (
        convrel.assess(convrel.read_case(f"ev-study:{variant}")).eens.value
        for variant in ("none", "uncontrolled")
    )
    managed = convrel.simulate(convrel.read_case("ev-study:managed"), cov=0.05, seed=1).eens
    assert none < managed.value + 4 * managed.std_error < arrival / 100


def test_the_bundled_case_of_today_is_near_three_hours_a_year():
    case = convrel.read_case("modern")
    assert len(case.supply) == 4
    lole = convrel.simulate(case, years=3000, seed=1).lole
    assert 2.5 - 4 * lole.std_error < lole.value < 3.5 + 4 * lole.std_error
    assert lole.std_error < 0.15


def week_from_empty(forced_outage_rate):
    """Load is lost only if the unit is out in the first hours, before the store has charged."""
    store = Store(name="s", power_mw=5, energy_mwh=1e4, charge_mw=1e4, initial_charge=0)
    units, supply = [unit(5, forced_outage_rate)], np.where(np.arange(168) == 3, 1e4, 0)
    return system(units, [5] * 168, storage=[store], supply=[Series(name="gale", values=supply)])


def test_risk_from_an_empty_start_is_found_quickly_and_pointed_out():
    run = convrel.simulate(week_from_empty(1e-6), cov=0.03, seed=1)
    assert_near(run.lole, 3 * 1e-6)
    assert run.details["samples"] < 100_000
    assert any("100% of the unserved energy falls in the first 24" in own for own in run.warnings)


def test_a_negligible_risk_gets_the_default_precision_only_if_it_is_asked_for():
    rough, asked = (
        convrel.simulate(week_from_empty(1e-14), cov=cov, seed=1) for cov in (None, 0.01)
    )
    assert (rough.details["stopped_by"], asked.details["stopped_by"]) == ("negligible", "cov")
    assert not rough.details["converged"]
    assert_near(asked.lole, 3 * 1e-14)
