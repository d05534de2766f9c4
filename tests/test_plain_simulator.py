"""The product against a simulator that shares no code with it, with stores taken in turn."""

import pytest

from convrel import Store, Tie
from tests.plain_simulator import SYSTEM, mean_of, run_passes
from tests.statistical import assert_near
from tests.storage_cases import (
    assert_same_means,
    assert_same_pass,
    both_time_models,
    failing_mesh,
    failing_node,
    failing_reservoir,
    firm_system,
)
from tests.systems import system, unit


def test_the_plain_simulator_gives_a_case_worked_on_paper():
    battery = Store(name="s", area="B", power_mw=9, energy_mwh=99, efficiency=0.5, initial_charge=0)
    tie = Tie(name="AB", from_area="A", to_area="B", capacity_mw=4, reverse_capacity_mw=3)
    loads_mw = {"A": [0, 9, 15, 15, 0], "B": [0] * 5}
    [plain] = run_passes(system([unit(10, 0, area="A")], loads_mw, storage=[battery], ties=[tie]))
    # 4 and 1 MW go in, so 2.5 MWh come out, at 3 MW.
    assert plain.by_step["A", "eens"] == pytest.approx([0, 0, 2.5, 5, 0])
    assert [plain.total(SYSTEM, index) for index in ("lole", "lolf", "lol_days")] == [2, 1, 1]
    assert plain.total("B", "lole") == 0


@both_time_models
def test_the_plain_simulator_gives_the_closed_form_of_one_unit(stepwise):
    passes = run_passes(system([unit(10, 0.2, 2)], [5] * 10, stepwise=stepwise), 1000)
    assert_near(mean_of(passes, SYSTEM, "lole"), 0.2 * 10)
    # Out at the start, or failing later: at one of nine boundaries, or during ten hours.
    assert_near(mean_of(passes, SYSTEM, "lolf"), 0.2 + 0.2 / 2 * (9 if stepwise else 10))


@pytest.mark.thinned
@both_time_models
@pytest.mark.parametrize("area_count", [0, 2, 3, 4, 5])
def test_every_step_agrees_where_nothing_fails(area_count, stepwise):
    hours_compared = 0
    for seed in range(25):
        case = firm_system(seed, area_count, stepwise=stepwise, storage_rule="in-turn")
        [plain] = run_passes(case)
        assert_same_pass(case, plain)
        hours_compared += sum(plain.by_step[SYSTEM, "lole"][: plain.determined_steps])
    assert hours_compared > 30


@pytest.mark.thinned
@both_time_models
@pytest.mark.parametrize("build", [failing_node, failing_mesh])
def test_the_indices_agree_where_everything_fails(build, stepwise):
    case = build(stepwise=stepwise, storage_rule="in-turn")
    assert_same_means(case, run_passes(case, 700))


@pytest.mark.thinned
@both_time_models
@pytest.mark.parametrize("area", [None, "A"])
def test_a_failed_store_keeps_its_inflow(area, stepwise):
    case = failing_reservoir(area, stepwise=stepwise, storage_rule="in-turn")
    assert_same_means(case, run_passes(case, 700), ["lole", "eens"])
