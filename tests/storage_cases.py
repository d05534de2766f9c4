"""Systems with stores and ties, and the ways of holding the product to the plain simulator."""

import math
import random
from dataclasses import replace
from itertools import combinations

import pytest

import convrel
from convrel import LimitedResource, Scenario, Series, Store, Tie
from tests.plain_simulator import SYSTEM, mean_of
from tests.statistical import CEILING, assert_near
from tests.systems import system, unit

INDICES = ("lole", "eens", "lolf", "lol_days")
both_time_models = pytest.mark.parametrize("stepwise", [True, False], ids=["steps", "continuous"])


def firm_system(seed, area_count, steps=30, **settings):
    """A random system in which nothing fails. With no areas it is one node."""
    rng = random.Random(f"{seed} {area_count}")
    areas = list("ABCDE"[:area_count])
    places = areas or [None]

    def store(name):
        power_mw = rng.uniform(1, 6)
        return Store(
            name=name,
            area=rng.choice(places),
            power_mw=power_mw,
            energy_mwh=power_mw * rng.uniform(0.5, 5),
            efficiency=rng.choice([1, rng.uniform(0.5, 1)]),
            initial_charge=rng.choice([1, rng.random()]),
            charge_mw=rng.choice([None, None, 0, rng.uniform(0.5, 8)]),
            inflow=rng.choice([None, None, name]),
        )

    def limited(name):
        return LimitedResource(
            name=name,
            area=rng.choice(places),
            power_mw=rng.uniform(0.5, 3),
            hours_per_day=rng.choice([2, 24, rng.uniform(0.3, 5)]),
            calls_per_year=rng.choice([None, 1, 3]),
            continuous=rng.random() < 0.4,
        )

    def tie(ends):
        from_area, to_area = rng.sample(ends, 2)
        return Tie(
            name=from_area + to_area,
            from_area=from_area,
            to_area=to_area,
            capacity_mw=math.inf if rng.random() < 0.1 else rng.uniform(0.5, 4),
            reverse_capacity_mw=rng.choice([None, 0, rng.uniform(0.5, 4)]),
        )

    def load_mw():
        return [*(rng.uniform(2, 18 if areas else 22) for _ in range(steps - 1)), 0]

    stores = [store(f"store {number}") for number in range(rng.randint(2, 4))]
    return system(
        [unit(10, 0, name=f"unit {area}", area=area) for area in places],
        {area: load_mw() for area in areas} or load_mw(),
        step_h=rng.choice([0.5, 1, 1, 2]),
        storage=stores,
        inflows=[
            Series(name=one.inflow, values=[max(0, rng.uniform(-1, 2)) for _ in range(steps)])
            for one in stores
            if one.inflow
        ],
        limited=[limited(f"limited {number}") for number in range(rng.randint(0, 2))],
        ties=[tie(ends) for ends in combinations(areas, 2) if rng.random() < 0.8],
        **settings,
    )


def failing_node(**settings):
    """One node with every kind of resource, two scenarios and an uncertain load."""
    load_mw = [[9, 14, 25, 27, 12, 8, 24, 28, 26, 0], [12, 26, 28, 10, 9, 25, 27, 13, 27, 0]]
    failing = {"forced_outage_rate": 0.2, "mttr_h": 6}
    return system(
        [unit(8, 0.15, 4, count=2), unit(6, 0.1, 5, profile="season")],
        load_mw,
        step_h=3,
        scenarios=[Scenario(name="dry", probability=0.3), Scenario(name="wet", probability=0.7)],
        load_uncertainty=0.03,
        profiles=[Series(name="season", values=[1] * 5 + [0.8] * 5)],
        supply=[Series(name="wind", values=[1, 0] * 5)],
        inflows=[Series(name="river", values=[[0.2] * 10, [0.8] * 10])],
        storage=[
            Store(name="battery", power_mw=4, energy_mwh=10, efficiency=0.7, **failing),
            Store(name="dam", power_mw=3, energy_mwh=14, charge_mw=1, inflow="river", **failing),
        ],
        limited=[LimitedResource(name="mill", power_mw=2, hours_per_day=4, calls_per_year=2)],
        **settings,
    )


def failing_mesh(**settings):
    """Three areas in a ring, whose units, ties and stores all fail."""
    loads_mw = {
        "A": [5, 17, 18, 6, 7, 18, 16, 0],
        "B": [6, 8, 17, 18, 5, 17, 18, 0],
        "C": [17, 16, 7, 5, 8, 18, 17, 0],
    }
    failing = {"forced_outage_rate": 0.25, "mttr_h": 8}
    limits_mw = {"AB": (4, 1), "BC": (3, None), "CA": (5, 0)}
    return system(
        [unit(7, 0.15, 6, name=area, area=area, count=2) for area in loads_mw],
        loads_mw,
        step_h=4,
        ties=[
            Tie(
                name=a + b,
                from_area=a,
                to_area=b,
                capacity_mw=mw,
                reverse_capacity_mw=back,
                **failing,
            )
            for (a, b), (mw, back) in limits_mw.items()
        ],
        inflows=[Series(name="river", values=[0.5] * 8)],
        storage=[
            Store(name="battery", area="A", power_mw=4, energy_mwh=14, efficiency=0.8, **failing),
            Store(name="dam", area="C", power_mw=2, energy_mwh=12, inflow="river", **failing),
        ],
        limited=[LimitedResource(name="mill", area="B", power_mw=1, hours_per_day=6)],
        **settings,
    )


def failing_reservoir(area=None, **settings):
    """A reservoir that is out half the time, and lives on the inflow that it gets meanwhile."""
    dam = Store(name="dam", power_mw=9, energy_mwh=20, initial_charge=0, charge_mw=0, area=area)
    load_mw = [*[10] * 6, 19, 19, 0]
    return system(
        [unit(10, 0, area=area)],
        {area: load_mw} if area else load_mw,
        storage=[replace(dam, inflow="river", forced_outage_rate=0.5, mttr_h=2)],
        inflows=[Series(name="river", values=[*[2] * 6, 0, 0, 0])],
        **settings,
    )


def risk_by_step(run):
    """The hourly table of the system and of each area."""
    areas = dict(list(run.table("areas_hourly").groupby("area"))) if run.areas else {}
    return {SYSTEM: run.hourly, **areas}


def assert_same_pass(case, plain):
    """Where nothing fails, the product loses what this plain pass does at every step."""
    run, steps = convrel.simulate(case, samples=2, seed=1, workers=1), plain.determined_steps
    for scope, table in risk_by_step(run).items():
        # A run that sees no loss gives upper bounds, and no frequency.
        has_loss = table["lole"].any()
        for index in ("lole", "eens", "lolf") if has_loss else ("lole", "eens"):
            expected = pytest.approx(plain.by_step[scope, index][:steps], abs=1e-5)
            assert table[index].tolist()[:steps] == expected, (scope, index)
        if has_loss and steps == case.timeline.steps:
            found = {index: run.areas.get(scope, run.indices)[index].value for index in INDICES}
            expected = {index: plain.total(scope, index) for index in INDICES}
            assert found == pytest.approx(expected, abs=1e-4), scope


def assert_same_means(case, passes, indices=INDICES, ceiling=CEILING):
    """The product's indices agree with the means of these plain passes, in every area."""
    run = convrel.simulate(case, samples=6000, seed=1)
    batch = 10 if case.storage_start == "cyclic" else 1
    for scope, found in {SYSTEM: run.indices, **run.areas}.items():
        for index in indices:
            truth = mean_of(passes, scope, index, batch)
            assert_near(found[index], truth, ceiling, label=f"{scope} {index}")
