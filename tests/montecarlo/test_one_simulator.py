"""One node, areas and networks are simulated alike, and no shortcut changes a figure."""

from dataclasses import replace

import numpy as np
import pytest

import convrel
from convrel import Bus, CurtailmentShare, LimitedResource, Series, Store, Tie
from convrel.montecarlo.outages import event_list
from convrel.montecarlo.samplers.methods import METHODS
from tests.montecarlo.test_interruptions import FLAT, HOMES
from tests.montecarlo.test_samplers import everything
from tests.networks import branch
from tests.statistical import assert_near, column, mean_of
from tests.studies.test_area_simulation import triangle
from tests.systems import system, unit

EVENT_TABLES = ("event_duration", "event_depth", "event_energy")
PRICES = {
    "damage": [HOMES, FLAT],
    "curtailment": [
        CurtailmentShare(consumer_class="homes", depth_mw=4),
        CurtailmentShare(consumer_class="flat"),
    ],
}
RESOURCES = {
    "storage": [
        Store(name="a", power_mw=20, energy_mwh=30, efficiency=0.8, inflow="river"),
        Store(name="b", power_mw=8, energy_mwh=14, forced_outage_rate=0.2, mttr_h=3),
    ],
    "limited": [LimitedResource(name="r", power_mw=10, hours_per_day=1.25)],
    "inflows": [Series(name="river", values=np.arange(96) % 3)],
}


def placed(case, **where):
    tables = ("units", "load", "supply", "storage", "limited")
    return {name: [replace(row, **where) for row in getattr(case, name)] for name in tables}


def as_one_area(case):
    return replace(case, areas=["A"], **placed(case, area="A"))


def beside_an_empty_area(case):
    return replace(case, areas=["B", "A"], **placed(case, area="A"))


def behind_a_strong_line(case):
    buses = [Bus(name="plant"), Bus(name="town", peak_load_mw=1)]
    tables = placed(case, bus="town") | {"units": placed(case, bus="plant")["units"]}
    return replace(case, buses=buses, branches=[branch("plant", "town", 1e5)], **tables)


@pytest.mark.parametrize("stepwise", [False, True])
@pytest.mark.parametrize("rule", [None, "level", "in-turn"])
@pytest.mark.parametrize("form", [as_one_area, beside_an_empty_area, behind_a_strong_line])
def test_the_fast_path_for_one_node_gives_what_the_general_ones_do(form, rule, stepwise):
    case = replace(everything(), stepwise=stepwise, **PRICES)
    case = replace(case, storage_rule=rule, **RESOURCES) if rule else case
    if form is beside_an_empty_area:
        # Beyond the ends of the timeline, the system and an area are followed by different draws.
        inside = np.arange(96) % 95 > 0
        case = replace(case, load=[replace(one, values=one.values * inside) for one in case.load])
    options = {"cross_entropy": False, "samples": 28, "seed": 1}
    node = convrel.simulate(case, **options)
    options |= {"control_variate": False} if form is behind_a_strong_line else {}
    other = convrel.simulate(form(case), **options)
    assert node.eens.value > 0
    for key in ("lole", "eens", "lolf", "lol_days", "lolc"):
        assert other.indices[key].value == pytest.approx(node.indices[key].value, rel=1e-5), key
    for name in (*EVENT_TABLES, "cost_by_class", "by_month"):
        ours, theirs = (run.table(name).select_dtypes("number") for run in (node, other))
        np.testing.assert_allclose(theirs, ours, rtol=1e-5)


@pytest.mark.parametrize("method", METHODS)
def test_a_node_that_is_labelled_as_an_area_loses_nothing(method):
    case, options = replace(everything(), **PRICES), {"method": method, "samples": 500, "seed": 1}
    node, area = convrel.simulate(case, **options), convrel.simulate(as_one_area(case), **options)
    assert area.indices == node.indices == area.areas["A"]
    assert all(area.table(name).equals(table) for name, table in node.tables.items())


@pytest.mark.parametrize("stepwise", [False, True])
def test_filing_every_event_by_step_gives_what_passing_over_blocks_does(monkeypatch, stepwise):
    load = {area: np.where(np.arange(500) % 70 < 9, 17.0, 0) for area in "ABC"}
    battery = Store(name="s", power_mw=4, energy_mwh=9, forced_outage_rate=0.1, mttr_h=9, area="A")
    case = system(triangle().units, load, ties=triangle().ties[:1], storage=[battery])
    case = replace(case, ties=[replace(case.ties[0], mttr_h=60)], stepwise=stepwise)
    found = []
    for events in (-100, 1000):
        monkeypatch.setattr(event_list, "_BUSY_EVENTS", events)
        found.append(convrel.simulate(case, samples=20, seed=1).table("areas_hourly").eens)
    assert found[0].any()
    np.testing.assert_allclose(*found, atol=1e-9)


@pytest.mark.thinned
@pytest.mark.parametrize(
    ("method", "cross_entropy"),
    [("sequential", False), ("sequential", True), ("pseudo-chronological", True)],
)
def test_an_isolated_area_has_the_events_and_costs_of_its_own_node(method, cross_entropy):
    case = replace(triangle(**PRICES), ties=())
    run = convrel.simulate(case, method=method, cross_entropy=cross_entropy, samples=10**5, seed=1)
    node = convrel.simulate(convrel.single_node(case, "B"), samples=10**5, seed=2)
    costs, own = run.table("areas_cost_by_class"), node.table("cost_by_class")
    for row in range(2):
        assert_near(
            column(costs[costs.area == "B"].iloc[row], "lolc"), column(own.iloc[row], "lolc")
        )
    by_class = costs.groupby("consumer_class", sort=False).lolc.sum()
    assert by_class.tolist() == pytest.approx(run.table("cost_by_class").lolc.tolist())
    assert by_class.sum() == pytest.approx(run.lolc.value)
    # The tables of events carry no errors, so the spread over seeds gives them.
    options = {"method": method, "cross_entropy": cross_entropy, "samples": 10**4}
    runs = [convrel.simulate(case, **options, seed=seed) for seed in range(30)]
    events = np.array([r.table("areas_event_depth").query("area == 'B'").events for r in runs])
    alone = [
        convrel.simulate(convrel.single_node(case, "B"), samples=10**4, seed=seed)
        for seed in range(30, 60)
    ]
    expected = np.array([r.table("event_depth").events for r in alone])
    for ours, theirs in zip(events.T, expected.T, strict=True):
        assert_near(mean_of(ours), mean_of(theirs))


def test_the_system_has_one_event_where_those_of_two_areas_overlap():
    tie = Tie(name="AB", from_area="A", to_area="B", capacity_mw=0)
    load = {"A": [0, 3, 3, 0, 0], "B": [0, 0, 4, 4, 0]}
    run = convrel.simulate(system([], load, ties=[tie]), cross_entropy=False, samples=2)

    def bins(table, end):
        return table[table.events > 0][end].tolist()

    assert bins(run.table("event_duration"), "up_to_h") == [5]
    assert bins(run.table("event_depth"), "up_to_mw") == [10]
    assert bins(run.table("areas_event_duration"), "up_to_h") == [2, 2]
    assert bins(run.table("areas_event_depth"), "up_to_mw") == [5, 5]


def test_areas_have_monthly_errors_that_are_neither_too_small_nor_too_large():
    wave = 17 + 8 * np.sin(np.arange(730) / 3)
    units = [unit(10, mttr_h=40.0, name=area, area=area, count=3) for area in "AB"]
    tie = Tie(name="AB", from_area="A", to_area="B", capacity_mw=3)
    case = system(units, {"A": wave, "B": wave[::-1]}, ties=[tie], step_h=24.0)
    run, exact = convrel.simulate(case, samples=2000, seed=1), convrel.assess(case)
    # Chi-squared with 24 degrees of freedom for each area, at 1e-4 on each side.
    for name, low, high in (("by_month", 6.2, 58.6), ("areas_by_month", 19.7, 93.2)):
        ours, truth = run.table(name), exact.table(name)
        assert (ours.eens_std_error < 0.05 * truth.eens).all()
        assert low < (((ours.eens - truth.eens) / ours.eens_std_error) ** 2).sum() < high


def test_each_area_has_its_own_distribution():
    units = [unit(10, 0.1, 10, area="A"), unit(20, 0.05, 20, area="B")]
    found = convrel.distribution(system(units, dict.fromkeys("AB", [5] * 50)), years=40_000, seed=1)
    spared = {"A": 0.9 * np.exp(-50 / 90), "B": 0.95 * np.exp(-50 / 380)}
    years = found.table("areas_years")
    for area, chance in spared.items():
        hours = found.area_distributions[area]["lole"]
        assert_near(column(hours, "p_zero"), chance)
        assert years[years.area == area].lole.mean() == pytest.approx(hours["mean"])
        assert hours["mean"] == pytest.approx(found.areas[area]["lole"].value)
    assert_near(column(found.distributions["lole"], "p_zero"), spared["A"] * spared["B"])
    assert found.table("areas_summary").area.tolist() == ["A"] * 6 + ["B"] * 6
