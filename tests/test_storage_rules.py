"""The level rule, cyclic passes and pro rata sharing."""

import random
from dataclasses import replace

import numpy as np
import pytest

import convrel
from convrel import Agreement, Branch, Bus, Scenario, Series, Store, Tie
from tests.plain_simulator import SYSTEM, Simulator, mean_of, run_passes
from tests.statistical import Figure, assert_near
from tests.storage_cases import (
    INDICES,
    assert_same_means,
    assert_same_pass,
    both_time_models,
    failing_mesh,
    failing_node,
    failing_reservoir,
    firm_system,
    risk_by_step,
)
from tests.systems import system, unit


def by_product(case, scope=SYSTEM, index="eens"):
    """What each step loses, in a case where nothing fails."""
    run = convrel.simulate(case, samples=2, seed=1, workers=1)
    return risk_by_step(run)[scope][index].tolist()


def by_plain_simulator(case, scope=SYSTEM, index="eens"):
    return run_passes(case)[0].by_step[scope, index]


both_simulators = pytest.mark.parametrize("lost", [by_product, by_plain_simulator])


def store(power_mw, energy_mwh, name="store", **more):
    return Store(name=name, power_mw=power_mw, energy_mwh=energy_mwh, **more)


def tie(from_area, to_area, capacity_mw):
    name = from_area + to_area
    return Tie(name=name, from_area=from_area, to_area=to_area, capacity_mw=capacity_mw)


def short_by(shortfalls_mw, stores, **settings):
    """One node with a firm 10 MW unit. A negative shortfall is a surplus."""
    return system([unit(10, 0)], 10 + np.array(shortfalls_mw), storage=stores, **settings)


def test_the_defaults():
    case = short_by([1], [])
    assert (case.storage_rule, case.storage_start, case.sharing) == ("level", "given", "order")


@pytest.mark.parametrize("setting", ["storage_rule", "storage_start", "sharing"])
def test_an_unknown_rule_is_refused_by_name(setting):
    with pytest.raises(convrel.InputError, match=setting):
        short_by([1], [], **{setting: "other"})


# The level rule


@both_simulators
@both_time_models
def test_two_stores_serve_what_one_of_their_joint_size_does(lost, stepwise):
    case = short_by([1, 2], [store(1, 1.5, "a"), store(1, 1.5, "b")], stepwise=stepwise)
    assert lost(case) == pytest.approx([0, 0])
    assert lost(replace(case, storage_rule="in-turn")) == pytest.approx([0, 0.5])


@both_simulators
@both_time_models
def test_four_unlike_stores(lost, stepwise):
    stores = [store(2, 8, "a"), store(4, 12, "b"), store(3, 6, "c"), store(7, 7, "d")]
    assert lost(short_by([4, 18, 12, 1], stores, stepwise=stepwise)) == pytest.approx([0, 2, 3, 0])


@both_simulators
@both_time_models
def test_charging_raises_the_times_to_go_to_one_level(lost, stepwise):
    stores = [
        store(2, 9, "a", initial_charge=0),
        store(2, 9, "b", initial_charge=0, efficiency=0.5),
    ]
    # Of 3 MW, 1 and 2 MW leave 1 MWh in each. That holds 4 MW for half an hour.
    case = short_by([-3, 4], stores, stepwise=stepwise)
    assert lost(case) == pytest.approx([0, 2])
    assert lost(case, index="lole") == pytest.approx([0, 1 if stepwise else 0.5])


@both_simulators
@both_time_models
@pytest.mark.parametrize("pond_mwh", [0, 5])
def test_inflow_that_would_spill_is_used_before_stored_energy(lost, pond_mwh, stepwise):
    stores = [store(10, 40, "battery"), store(10, pond_mwh, "pond", charge_mw=0, inflow="river")]
    river = Series(name="river", values=[10] * 9)
    case = short_by([10] * 4 + [20] * 5, stores, inflows=[river], stepwise=stepwise)
    # The river alone serves the first four hours, which leaves the battery for the next four.
    assert lost(case) == pytest.approx([0] * 8 + [10])


@both_simulators
@both_time_models
def test_a_store_behind_a_full_tie_stays_above_the_common_level(lost, stepwise):
    stores = [store(4, 8, area, area=area, charge_mw=0) for area in "ABC"]
    loads_mw = {"A": [7, 0, 0], "B": [0, 0, 30], "C": [0, 0, 0]}
    ties = [tie("A", "B", 9), tie("C", "A", 1)]
    case = system([], loads_mw, step_h=2, storage=stores, ties=ties, stepwise=stepwise)
    # C can send 1 MW, so A and B give 3 MW each and keep 2 MWh. Later C sends 2 MWh more.
    assert lost(case, "B") == pytest.approx([0, 0, 60 - 2 - 2 - 2])
    assert lost(case, "A") == pytest.approx([0, 0, 0])


@pytest.mark.thinned
@both_time_models
@pytest.mark.parametrize("has_limited", [False, True], ids=["stores", "stores and limited"])
@pytest.mark.parametrize("area_count", [0, 2, 3, 4, 5])
def test_every_step_agrees_where_nothing_fails(area_count, has_limited, stepwise):
    hours_compared = 0
    for seed in range(10):
        case = firm_system(seed, area_count, stepwise=stepwise)
        case = case if has_limited else replace(case, limited=())
        [plain] = run_passes(case)
        assert_same_pass(case, plain)
        hours_compared += plain.total(SYSTEM, "lole")
    assert hours_compared > 30


@pytest.mark.thinned
@both_time_models
@pytest.mark.parametrize(
    ("build", "sharing"), [(failing_node, "order"), (failing_mesh, "pro-rata")]
)
def test_the_indices_agree_where_everything_fails(build, sharing, stepwise):
    case = build(stepwise=stepwise, sharing=sharing)
    assert_same_means(case, run_passes(case, 500))


@both_time_models
def test_a_failed_store_keeps_its_inflow(stepwise):
    case = failing_reservoir(stepwise=stepwise)
    assert_same_means(case, run_passes(case, 700), ["lole", "eens"])


def single_shortage(seed):
    """Full stores, and six hours of shortfall that mostly outlast them."""
    rng = random.Random(seed)
    powers_mw = [rng.uniform(1, 5) for _ in range(rng.randint(2, 5))]
    stores = [store(mw, mw * rng.uniform(0.5, 5), str(mw)) for mw in powers_mw]
    return [sum(powers_mw) * rng.uniform(0.05, 1.1) for _ in range(6)], stores


@both_simulators
@pytest.mark.parametrize("seed", range(6))
def test_continuous_discharge_is_the_limit_of_tiny_steps(lost, seed):
    shortfalls_mw, stores = single_shortage(seed)
    parts = 128
    whole = short_by(shortfalls_mw, stores)
    tiny = short_by(np.repeat(shortfalls_mw, parts), stores, step_h=1 / parts, stepwise=True)
    # A store that runs out within a tiny step moves the start of a loss by less than that step.
    for index, tolerance in (("eens", 1e-5), ("lole", 1 / parts)):
        by_hour = np.reshape(lost(tiny, index=index), (-1, parts)).sum(axis=1)
        assert lost(whole, index=index) == pytest.approx(by_hour, abs=tolerance), index


@both_simulators
@both_time_models
def test_level_never_loses_more_than_in_turn_in_one_shortage(lost, stepwise):
    savings_mwh = []
    for seed in range(30):
        level = short_by(*single_shortage(seed), stepwise=stepwise)
        in_turn = replace(level, storage_rule="in-turn")
        savings_mwh.append(np.cumsum(lost(in_turn)) - np.cumsum(lost(level)))
    assert np.min(savings_mwh) > -1e-6
    assert np.max(savings_mwh) > 0.1


def with_battery(form, stepwise):
    """Failing units, a battery, and an unlike store elsewhere for it to share with."""
    rng = np.random.default_rng(1)
    case = system(
        [unit(10, 0.15, 4, name=area, area=area, count=2) for area in "ABC"],
        {area: rng.uniform(6, 24, 30) for area in "ABC"},
        storage=[
            store(6, 11, "battery", area="A", efficiency=0.8, initial_charge=0.6, charge_mw=5),
            store(3, 10, "other", area="B", efficiency=0.9),
        ],
        stepwise=stepwise,
    )
    links = [("A", "B", 4), ("B", "C", 3), ("C", "A", 2)]
    if form == "node":
        return convrel.single_node(case)
    if form == "ties":
        return replace(case, ties=[tie(*link) for link in links])
    if form == "agreements":
        pairs = [Agreement(name=a + b, members=(a, b), cap_mw=mw) for a, b, mw in links]
        return replace(case, agreements=pairs)
    return replace(
        case,
        units=[replace(one, bus=one.area) for one in case.units],
        storage=[replace(one, bus=one.area) for one in case.storage],
        buses=[Bus(name=area, area=area, peak_load_mw=1) for area in "ABC"],
        branches=[
            Branch(name=a + b, from_bus=a, to_bus=b, x_pu=0.1, rating_mw=mw) for a, b, mw in links
        ],
    )


@both_time_models
@pytest.mark.parametrize("form", ["node", "ties", "agreements", "network"])
def test_a_battery_equals_its_two_halves(form, stepwise):
    case = with_battery(form, stepwise)
    battery, other = case.storage
    first, second = (
        replace(battery, name=name, power_mw=3, energy_mwh=5.5, charge_mw=2.5) for name in "12"
    )
    whole, halves = (
        convrel.simulate(replace(case, storage=stores), samples=100, seed=1)
        for stores in ([battery, other], [first, other, second])
    )
    assert whole.eens.std_error > 0
    for index in INDICES:
        assert halves.indices[index].value == pytest.approx(whole.indices[index].value, rel=1e-5)
    for area, indices in whole.areas.items():
        assert halves.areas[area]["eens"].value == pytest.approx(indices["eens"].value, rel=1e-5)


# Pro rata sharing


@both_simulators
@pytest.mark.parametrize(
    ("limit_to_b_mw", "stores", "expected_mwh"),
    [
        (9, [], [2, 4, 6]),  # each loses two thirds
        (1, [], [1.75, 5, 5.25]),  # B gets 1 MW, and A and C lose 7 of their 12
        (9, [store(6, 9, area="C")], [1.5, 3, 1.5]),  # alone, C would now lose 3 MW
    ],
)
def test_short_areas_lose_the_same_fraction_as_far_as_ties_allow(
    lost, limit_to_b_mw, stores, expected_mwh
):
    case = system(
        [unit(6, 0, area="D")],
        {"A": [3], "B": [6], "C": [9], "D": [0]},
        ties=[tie("D", "A", 9), tie("D", "B", limit_to_b_mw), tie("D", "C", 9)],
        storage=stores,
        sharing="pro-rata",
    )
    assert [lost(case, area)[0] for area in "ABC"] == pytest.approx(expected_mwh)


@both_time_models
@pytest.mark.parametrize("storage_rule", ["level", "in-turn"])
@pytest.mark.parametrize("area_count", [3, 4, 5])
def test_pro_rata_agrees_at_every_step(area_count, storage_rule, stepwise):
    settings = {"stepwise": stepwise, "storage_rule": storage_rule, "sharing": "pro-rata"}
    for seed in range(10, 16):
        case = replace(firm_system(seed, area_count, **settings), limited=())
        assert_same_pass(case, run_passes(case)[0])


@pytest.mark.thinned
@both_simulators
@both_time_models
def test_pro_rata_ignores_the_order_of_areas_and_leaves_the_system_as_it_is(lost, stepwise):
    moved_mwh = 0
    for seed in range(3):
        case = firm_system(seed, 4, stepwise=stepwise, sharing="pro-rata")
        turned = replace(case, areas=case.areas[::-1], load=case.load[::-1], ties=case.ties[::-1])
        by_order = replace(case, sharing="order")
        assert lost(case) == pytest.approx(lost(by_order), abs=1e-5)
        for area in case.areas:
            losses_mwh = lost(case, area)
            assert lost(turned, area) == pytest.approx(losses_mwh, abs=1e-5)
            moved_mwh += abs(sum(losses_mwh) - sum(lost(by_order, area)))
    assert moved_mwh > 1


@pytest.fixture(scope="module")
def mesh_without_history():
    case = replace(failing_mesh(sharing="pro-rata"), storage=(), limited=(), inflows=())
    return case, run_passes(case, 500)


@pytest.mark.thinned
@pytest.mark.parametrize("cross_entropy", [False, True])
@pytest.mark.parametrize(
    "method", ["sequential", "non-sequential", "pseudo-chronological", "quasi-sequential"]
)
def test_every_sampler_shares_pro_rata(mesh_without_history, method, cross_entropy):
    case, passes = mesh_without_history
    run = convrel.simulate(case, method=method, cross_entropy=cross_entropy, samples=20_000, seed=1)
    for area, found in run.areas.items():
        for index in ("lole", "eens", "lolf"):
            assert_near(found[index], mean_of(passes, area, index), label=f"{area} {index}")


# Cyclic passes


@both_simulators
@pytest.mark.parametrize("storage_rule", ["level", "in-turn"])
@pytest.mark.parametrize("initial_charge", [0, 1])
def test_in_the_long_run_a_store_gives_only_what_it_takes(lost, initial_charge, storage_rule):
    # Each pass draws 5 MWh and puts back 3, so a full store lasts for 50 passes.
    battery = store(9, 100, efficiency=0.5, initial_charge=initial_charge)
    case = short_by([5, -6], [battery], storage_rule=storage_rule)
    assert lost(case) == pytest.approx([0 if initial_charge else 5, 0])
    assert lost(replace(case, storage_start="cyclic")) == pytest.approx([2, 0])


def forgets_its_start(case):
    """Whether one pass leaves the stores as it would have from any other start."""
    ends_mwh = []
    for charge in (0, 1):
        stores = [replace(one, initial_charge=charge) for one in case.storage]
        simulator = Simulator(replace(case, storage=stores), random.Random(0))
        ends_mwh.append(simulator.run_pass().final_mwh)
    return ends_mwh[0] == pytest.approx(ends_mwh[1], abs=1e-9)


@pytest.mark.thinned
@both_time_models
@pytest.mark.parametrize("area_count", [0, 3])
def test_cyclic_agrees_at_every_step_where_nothing_fails(area_count, stepwise):
    settings = {"stepwise": stepwise, "storage_start": "cyclic"}
    cases = [replace(firm_system(seed, area_count, **settings), limited=()) for seed in range(8)]
    settled = [case for case in cases if forgets_its_start(case)]
    assert len(settled) >= 3
    for case in settled:
        simulator = Simulator(case, random.Random(0))
        simulator.run_pass()
        assert_same_pass(case, simulator.run_pass())


@both_simulators
def test_a_loss_that_runs_on_into_the_next_cyclic_pass_is_one_event(lost):
    case = short_by([3, -1, 3], [store(1, 1)], storage_start="cyclic")
    assert lost(case) == pytest.approx([3, 0, 2])
    assert lost(case, index="lolf") == pytest.approx([0, 0, 1])


def test_each_cyclic_pass_draws_its_scenario_afresh():
    scenarios = [Scenario(name="wet", probability=0.25), Scenario(name="dry", probability=0.75)]
    case = short_by([[-4], [4]], [store(4, 4)], scenarios=scenarios, storage_start="cyclic")
    # A dry pass is served only if the one before it was wet.
    assert_near(convrel.simulate(case, samples=20_000, seed=1).eens, 4 * 0.75 * 0.75)
    assert_near(mean_of(run_passes(case, 2000), SYSTEM, "eens", batch=10), 4 * 0.75 * 0.75)


@pytest.mark.parametrize("order", ["WWWDDD", "DDDWWW"])
def test_the_warm_up_outlasts_a_run_of_dry_years_wherever_they_are_listed(order):
    # A wet year refills the dam and a dry one draws a third, so the fourth in a row is all lost.
    river = Series(name="river", values=[[1.0 * (year == "W")] * 365 for year in order])
    case = system(
        [unit(10, 0)],
        np.full(365, 10 + 100 / 8760),
        step_h=24.0,
        scenarios=[Scenario(name=str(number), probability=1 / 6) for number in range(6)],
        inflows=[river],
        storage=[store(5, 300, charge_mw=0, inflow="river")],
        storage_start="cyclic",
    )
    assert_near(convrel.simulate(case, samples=8000, seed=1).eens, 100 * 0.5**4)


@pytest.mark.parametrize(("hours", "is_warned"), [(23, False), (25, True)])
def test_a_vast_store_is_warned_about_after_a_day_at_full_power(hours, is_warned):
    run = convrel.simulate(short_by([5] * hours, [store(5, 1e6)]), samples=2)
    assert bool(emptier_warnings(run)) == is_warned


def test_each_cyclic_pass_draws_its_load_level_afresh():
    case = short_by([0], [store(3, 2)], load_uncertainty=0.1, storage_start="cyclic")
    truth = mean_of(run_passes(case, 10_000), SYSTEM, "eens", batch=20)
    assert_near(convrel.simulate(case, samples=50_000, seed=1).eens, truth)


def test_outages_carry_on_into_the_next_cyclic_pass():
    settings = {"stepwise": True, "storage_start": "cyclic"}
    case = system([unit(10, 0.2, 4)], [5], storage=[store(5, 5)], **settings)
    # The store covers the first hour of an outage, and three in four go on for another.
    assert_near(convrel.simulate(case, samples=50_000, seed=1).lole, 0.2 * 0.75)


@pytest.mark.thinned
@both_time_models
def test_cyclic_indices_agree_where_everything_fails(stepwise):
    case = failing_node(stepwise=stepwise, storage_start="cyclic")
    battery, dam = case.storage
    case = replace(case, storage=[battery, replace(dam, energy_mwh=60)])
    assert_same_means(case, run_passes(case, 600))


SEASONAL_LOAD_MW = 100 + 20 * np.cos(2 * np.pi * np.arange(8760) / 8760)


def seasonal_system(**settings):
    """A store that a year cannot refill, though it lasts for one year from full."""
    lake = store(40, 60_000, "lake", efficiency=0.35)
    return system([unit(11, 0.05, 50, count=10)], SEASONAL_LOAD_MW, storage=[lake], **settings)


@pytest.fixture(scope="module")
def seasonal_long_run():
    """The hours and energy lost in the fourth year of 200 hourly histories, side by side.

    The store runs empty nearly every winter, so by then its start is forgotten.
    """
    rng, histories = np.random.default_rng(1), 200
    is_up, stored_mwh = rng.random((histories, 10)) >= 0.05, np.zeros(histories)
    for _ in range(4):
        hours, energy_mwh = np.zeros((2, histories))
        for load_mw in SEASONAL_LOAD_MW:
            is_up ^= rng.random(is_up.shape) < np.where(is_up, 1 / 950, 1 / 50)
            short_mw = load_mw - 11 * is_up.sum(axis=1)
            given_mw = np.clip(short_mw, 0, np.minimum(40, stored_mwh))
            taken_mw = np.clip(-short_mw, 0, 40)
            stored_mwh = np.minimum(stored_mwh - given_mw + 0.35 * taken_mw, 60_000)
            hours += short_mw - given_mw > 1e-6
            energy_mwh += np.maximum(short_mw - given_mw, 0)
    return {
        index: Figure(totals.mean(), totals.std(ddof=1) / histories**0.5)
        for index, totals in (("lole", hours), ("eens", energy_mwh))
    }


def test_a_seasonal_store_has_its_long_run_risk_when_cyclic(seasonal_long_run):
    case = seasonal_system(storage_start="cyclic", stepwise=True)
    run = convrel.simulate(case, years=1000, seed=1)
    for index, truth in seasonal_long_run.items():
        assert_near(run.indices[index], truth, label=index)
    assert not emptier_warnings(run)


# The warning about a store that each pass refills for nothing


def emptier_warnings(result):
    return [warning for warning in result.warnings if "emptier" in warning]


def test_a_seasonal_store_that_starts_full_is_warned_about():
    [warning] = emptier_warnings(convrel.simulate(seasonal_system(), years=200, seed=1))
    assert "lake" in warning


@pytest.mark.parametrize("area", [None, "A"])
@pytest.mark.parametrize(
    ("initial_charge", "drawn_mw", "is_warned"),
    [(1, 2.1, True), (1, 1.9, False), (0.5, 2.1, True), (0.5, 1.9, False), (0.15, 9, False)],
)
def test_the_warning_begins_at_a_fifth_of_the_energy(area, initial_charge, drawn_mw, is_warned):
    stores = [
        store(9, 10, "lake", initial_charge=initial_charge, area=area),
        store(1, 10, "broken", forced_outage_rate=1, area=area),
    ]
    load_mw = [10 + drawn_mw]
    case = system([unit(10, 0, area=area)], {area: load_mw} if area else load_mw, storage=stores)
    warnings = emptier_warnings(convrel.simulate(case, samples=2, seed=1))
    assert ["lake" in text and "broken" not in text for text in warnings] == [True] * is_warned
    cyclic = replace(case, storage_start="cyclic")
    assert not emptier_warnings(convrel.simulate(cyclic, samples=2, seed=1))


@pytest.mark.parametrize(("chance_dry", "is_warned"), [(0.1, False), (0.3, True)])
def test_the_warning_is_about_the_mean_over_scenarios(chance_dry, is_warned):
    scenarios = [
        Scenario(name="dry", probability=chance_dry),
        Scenario(name="wet", probability=1 - chance_dry),
    ]
    case = short_by(
        [11],
        [store(10, 10, "lake", inflow="river")],
        scenarios=scenarios,
        inflows=[Series(name="river", values=[[0], [10]])],
    )
    assert bool(emptier_warnings(convrel.simulate(case, samples=5000, seed=1))) == is_warned
    assert bool(emptier_warnings(convrel.assess(case, seed=1))) == is_warned
