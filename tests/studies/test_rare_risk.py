"""Rare risk is found whatever its cause, and a figure that cannot be trusted says so."""

import itertools
from dataclasses import replace

import numpy as np
import pytest

import convrel
from convrel import Bus, InputError, Scenario, Store, Tie
from convrel.engines.guide.causes import Guide
from convrel.montecarlo.samplers.methods import METHODS
from tests.networks import branch
from tests.statistical import Figure, assert_agree, assert_near
from tests.storage_cases import INDICES
from tests.systems import system, unit
from validation import hard_cases
from validation.store_chain import risk_by_step

KEYS = ("lole", "eens", "lolf")


def often_short():
    battery = Store(name="s", power_mw=10, energy_mwh=30)
    units = [unit(10, 0.25, 20, count=12)]
    return replace(hard_cases.often_empty_store(), units=units, storage=[battery])


@pytest.mark.parametrize("method", METHODS)
@pytest.mark.parametrize("build", [hard_cases.two_seasons, hard_cases.large_reliable_unit])
def test_no_cause_in_one_node_is_missed(build, method):
    case = build()
    exact = convrel.assess(case)
    for seed in range(3):
        run = convrel.simulate(case, method=method, cov=0.03, seed=seed)
        assert run.converged and not run.warnings
        assert_agree(run.indices, exact.indices, KEYS)


def test_the_two_seasons_have_the_risk_that_was_computed_apart():
    assert convrel.assess(hard_cases.two_seasons()).eens.value == pytest.approx(0.1590, abs=5e-5)


def test_a_small_area_has_its_own_figures():
    case = hard_cases.small_area()
    exact, run = convrel.assess(case), convrel.simulate(case, method="non-sequential", seed=1)
    for area in case.areas:
        assert_agree(run.areas[area], exact.areas[area], KEYS, label=area)


@pytest.mark.parametrize("control_variate", [False, True])
def test_a_pocket_of_several_buses_has_the_risk_of_a_tied_area(control_variate):
    network, as_areas = hard_cases.load_pocket()
    exact = convrel.assess(as_areas)
    run = convrel.simulate(
        network, method="non-sequential", control_variate=control_variate, cov=0.02, seed=1
    )
    assert_agree(run.indices, exact.indices, KEYS)
    assert_near(run.buses["X2"]["eens"], exact.areas["pocket"]["eens"].value)


def test_the_pocket_on_rts96_loses_at_least_what_it_does_when_cut_off():
    case = hard_cases.with_pocket(convrel.read_case("rts96-network"), ("123", "113", "112"), "A")
    run = convrel.assess(case, cov=0.05, seed=1)
    # With the load one bus nearer, where the release did find it, that gave 2.50.
    assert_near(run.buses["X2"]["eens"], Figure(2.50, 0.02))
    assert run.buses["X2"]["eens"].value > 1.693


@pytest.fixture
def _unguided(monkeypatch):
    monkeypatch.setattr(Guide, "parts", lambda *_, **__: [])


@pytest.mark.usefixtures("_unguided")
def test_a_run_that_misses_a_season_has_not_converged():
    runs = [convrel.simulate(hard_cases.two_seasons(), cov=0.03, seed=seed) for seed in range(4)]
    missed = [run for run in runs if run.eens.value < 0.1]
    assert missed
    for run in missed:
        assert not run.converged and "too low" in run.eens.note
        assert "by convolution it is at least 0.159" in run.warnings[-1]


def test_a_bus_whose_own_cause_was_missed_says_so_though_the_system_converges(cli, tmp_path):
    # The plain sampler sees the shallow losses of c, and never the outage of its only line.
    buses = [Bus(name="a", peak_load_mw=100), Bus(name="c", peak_load_mw=0.2)]
    lines = [branch("a", "c", 50, outage=1e-5)]
    units = [unit(100, 0, bus="a"), unit(5, 0.1, bus="a")]
    case = system(units, [100.002] * 20, buses=buses, branches=lines)
    options = {"method": "non-sequential", "cross_entropy": False, "control_variate": False}
    run = convrel.simulate(case, cov=0.05, seed=1, **options)
    assert run.converged and run.buses["a"]["eens"].note is None
    assert "too low" in run.buses["c"]["eens"].note and "bus c" in run.warnings[-1]
    convrel.write_case(case, tmp_path / "case")
    flags = "--method non-sequential --no-cross-entropy --no-control-variate --cov 0.05 --seed 1"
    assert "too low" in cli("simulate", tmp_path / "case", *flags.split()).out


def test_an_area_with_few_losses_is_marked_rough():
    units = [unit(10, 0.2, area="A"), unit(11, 1e-3, area="B")]
    run = convrel.simulate(system(units, {"A": [5], "B": [5]}), samples=8000, seed=1)
    assert run.areas["A"]["lole"].note is None and "rough" in run.areas["B"]["lole"].note
    assert "Few losses were seen in B" in run.warnings[-1]


def test_no_loss_with_a_store_is_bounded_by_the_risk_without_it():
    case = hard_cases.rts96_with_battery()
    run, bare = convrel.simulate(case, years=14, seed=1), convrel.assess(replace(case, storage=()))
    for key in ("lole", "eens"):
        assert run.indices[key].bound == "upper"
        assert run.indices[key].value == pytest.approx(bare.indices[key].value)


@pytest.mark.parametrize("form", ["ties", "network"])
def test_no_loss_in_several_places_has_a_bound_that_is_true_and_near(form):
    units = [unit(10, 1e-3, area=area, name=area, count=3) for area in "AB"]
    tie = Tie(name="AB", from_area="A", to_area="B", capacity_mw=12)
    case = system(units, {"A": [15] * 10, "B": [11] * 10}, ties=[tie])
    exact = convrel.assess(case)
    if form == "network":
        buses = [Bus(name=area, area=area, peak_load_mw=1) for area in "AB"]
        placed = [replace(one, bus=one.area) for one in units]
        case = replace(case, ties=(), units=placed, buses=buses, branches=[branch("A", "B", 12)])
    switches = {"control_variate": False} if form == "network" else {}
    run = convrel.simulate(case, cross_entropy=False, samples=140, seed=1, **switches)
    for key in ("lole", "eens"):
        assert 0.9 < run.indices[key].value / exact.indices[key].value < 1.5
        for area in "AB":
            assert run.areas[area][key].bound == "upper"
            assert (
                exact.areas[area][key].value < run.areas[area][key].value <= run.indices[key].value
            )


def test_a_case_in_which_nothing_is_random_takes_one_pass_of_each_scenario():
    years = [Scenario(name="mild", probability=0.75), Scenario(name="cold", probability=0.25)]
    battery = Store(name="s", power_mw=3, energy_mwh=4)
    case = system([unit(10, 0)], [[9, 12, 0], [13, 13, 0]], scenarios=years, storage=[battery])
    run = convrel.assess(case)
    assert (run.details["samples"], run.details["converged"]) == (2, True)
    assert (run.eens.value, run.eens.std_error) == (pytest.approx(0.25 * 2), 0)
    spared = convrel.simulate(system([unit(10, 0)], [12, 0], storage=[battery]), years=1000)
    assert (spared.samples, spared.lole.value, spared.lole.bound) == (1, 0, None)
    assert spared.converged and not spared.warnings


def test_a_network_in_which_nothing_is_random_takes_one_pass_and_has_no_doubts():
    buses = [Bus(name="a"), Bus(name="b", peak_load_mw=1)]
    case = system([unit(10, 0, bus="a")], [4, 7], buses=buses, branches=[branch("a", "b", 5)])
    run = convrel.assess(case)
    assert (run.details["samples"], run.eens.value, run.eens.std_error) == (1, pytest.approx(2), 0)
    assert len(run.warnings) == 1 and "simulated, because" in run.warnings[0]


@pytest.mark.parametrize(
    ("build", "choice", "flags"),
    [
        (hard_cases.rts96_with_battery, "importance sampling", (True, False)),
        (lambda: convrel.read_case("rts79-battery"), "a control variate", (False, True)),
        (often_short, "plain passes", (False, False)),
    ],
)
def test_assess_says_what_its_pilot_chose(build, choice, flags):
    run = convrel.assess(build(), seed=1)
    assert (run.details["cross_entropy"], run.details["control_variate"]) == flags
    assert f"A pilot chose {choice}" in " ".join(run.notes)
    assert run.details["converged"] and run.indices["lol_days"].std_error


def deep_behind_shallow(store_mw):
    """Shallow losses are common. A quarter of the energy is lost in one very rare outage."""
    units = [unit(10, 0.05, count=6), unit(1000, 1e-5, 50)]
    battery = Store(name="s", power_mw=store_mw, energy_mwh=20)
    return system(units, [*[1041] * 335, 0], storage=[battery], stepwise=True)


@pytest.mark.parametrize("store_mw", [5, 1000])
def test_a_rare_and_deep_loss_behind_common_ones_is_not_left_to_plain_passes(store_mw):
    case = deep_behind_shallow(store_mw)
    runs, exact = [convrel.simulate(case, cov=0.02, seed=n) for n in range(3)], risk_by_step(case)
    for run, key in itertools.product(runs, INDICES):
        assert run.details["cross_entropy"] or run.details["control_variate"]
        assert_near(run.indices[key], exact[key].sum(), label=key)


def test_a_store_that_only_delays_a_deep_loss_does_not_hide_it_from_the_pilot():
    units = [unit(10, 0.05, count=6, area="A"), unit(2e6, 2e-8, 50, area="B")]
    bare = system(units, {"A": [41] * 336, "B": [2e6] * 336})
    store = Store(name="s", power_mw=2e6, energy_mwh=1, area="B")
    run = convrel.simulate(replace(bare, storage=[store]), cov=0.03, seed=1)
    assert "rare and deep" in " ".join(run.notes)
    assert_near(run.eens, convrel.assess(bare).eens.value)


def test_a_control_that_missed_a_deep_loss_neither_converges_nor_moves_the_hours():
    case = deep_behind_shallow(5)
    case = replace(case, units=[case.units[0], unit(1000, 1e-5, 1e6)])
    run = convrel.simulate(case, control_variate=True, cov=0.05, samples=10_000, seed=1)
    assert not run.converged
    assert_near(run.lole, risk_by_step(case)["lole"].sum())


def test_a_place_whose_only_cause_was_missed_keeps_a_run_from_converging():
    units = [unit(10, 0.05, count=6, area="A"), unit(2e6, 2e-8, 50, area="B")]
    case = system(units, {"A": [41] * 336, "B": [2e6] * 336})
    run = convrel.simulate(case, cross_entropy=False, cov=0.05, seed=1)
    assert not run.converged and "The EENS of B came to 0 " in run.warnings[-1]


def test_the_rows_that_a_check_adds_clash_with_none_of_the_case():
    wind = convrel.Series(name="flat p", values=[1.0] * 100, area="A")
    units = [
        unit(10, name=name, area="A", profile="p") for name in ("import 0", "endless storage: s")
    ]
    case = system(
        units,
        {"A": [12] * 100, "B": [1] * 100},
        supply=[wind],
        profiles=[convrel.Series(name="p", values=[1, 0.9] * 50)],
        storage=[Store(name="s", power_mw=1, energy_mwh=2, area="A")],
        ties=[Tie(name="AB", from_area="A", to_area="B", capacity_mw=5)],
    )
    assert convrel.assess(case, cov=0.05, seed=1).details["converged"]


def test_the_reference_values_of_rts96_with_a_battery():
    run = convrel.assess(hard_cases.rts96_with_battery(), seed=1)
    assert_near(run.lole, Figure(0.00770, 0.00005))
    assert_near(run.eens, Figure(3.005, 0.017))


def test_the_control_variate_gives_the_chain_s_figures_with_less_error():
    case = replace(often_short(), units=[unit(10, 0.1, 20, count=12)])
    exact = risk_by_step(case)
    controlled, plain = (
        convrel.simulate(case, samples=20_000, seed=1, control_variate=on) for on in (True, False)
    )
    for key in INDICES:
        assert_near(controlled.indices[key], exact[key].sum(), label=key)
        assert controlled.hourly[key].sum() == pytest.approx(controlled.indices[key].value)
    assert controlled.eens.std_error < plain.eens.std_error / 3
    assert np.all(controlled.hourly["eens"] >= 0) and "convolution" in " ".join(controlled.notes)


def test_the_control_variate_with_storage_is_for_one_node_without_cross_entropy():
    with pytest.raises(InputError, match="not both"):
        convrel.simulate(often_short(), control_variate=True, cross_entropy=True)
    battery = Store(name="s", power_mw=1, energy_mwh=1, area="main")
    with pytest.raises(InputError, match="for a single node"):
        convrel.simulate(replace(hard_cases.small_area(), storage=[battery]), control_variate=True)


@pytest.mark.parametrize("off", [0, np.False_])
def test_any_false_value_turns_a_switch_off(off):
    network, _ = hard_cases.load_pocket()
    run = convrel.simulate(
        network, method="non-sequential", cross_entropy=off, control_variate=off, samples=10, seed=1
    )
    assert not run.details["cross_entropy"] and not run.details["control_variate"]
