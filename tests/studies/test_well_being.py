"""Well-being with stores and by area. That of one plain node is tested with the exact engine."""

from dataclasses import replace

import numpy as np
import pytest

import convrel
from convrel import LimitedResource, Series, Shiftable, Store, Tie, assess
from tests.statistical import assert_near, mean_of
from tests.systems import system, unit

STATES = ("lole", "marginal_hours", "healthy_hours")


def states(case, criterion):
    """A letter for each step of a case in which nothing is random."""
    hourly = assess(case, well_being=criterion).hourly
    return "".join("RMH"[own] for own in hourly[list(STATES)].to_numpy().argmax(axis=1))


def test_a_resource_counts_for_what_it_could_give_then():
    case = system([unit(10, 0)], [10, 12, 12, 12, 12, 8, 9, 9], stepwise=True)
    assert states(case, "2MW") == "MRRRRHMM"
    battery = Store(name="battery", power_mw=4, energy_mwh=7)
    assert states(replace(case, storage=[battery]), "2MW") == "HHHMRHHH"
    assert states(replace(case, storage=[replace(battery, power_mw=3)]), "2MW") == "HMMMRHHH"
    mill = LimitedResource(name="mill", power_mw=4, hours_per_day=2)
    assert states(replace(case, limited=[mill]), "2MW") == "HHHRRHMM"
    cars = Shiftable(name="cars", power_mw=4, energy_mwh=5, window_h=9)
    assert states(replace(case, shiftable=[cars]), "2MW")[:4] == "HHMR"


def test_no_reserve_leaves_nothing_marginal_while_a_store_runs_out():
    battery = Store(name="battery", power_mw=8, energy_mwh=5)
    case = system([unit(10, count=2)], 14 + 3 * np.sin(np.arange(48) / 3.82), storage=[battery])
    run = convrel.simulate(case, well_being="0MW", years=300, seed=1)
    assert run.lole.value > 1 and run.marginal_hours.value == 0


def test_a_store_against_a_plain_loop():
    load, random = 22 + 7 * np.sin(np.arange(48) / 3.82), np.random.default_rng(1)
    is_up, held_mwh, marginal_h = random.random((3, 20_000)) > 0.1, np.full(20_000, 9.0), 0
    for load_mw in load:
        short_mw, ready_mw = load_mw - 10 * is_up.sum(axis=0), np.minimum(held_mwh, 4)
        marginal_h += (short_mw <= ready_mw) & (short_mw + 3 > ready_mw)
        held_mwh = np.minimum(held_mwh - short_mw.clip(-4, ready_mw), 9)
        is_up ^= random.random(is_up.shape) < np.where(is_up, 0.1 / 9, 0.1)
    battery = Store(name="battery", power_mw=4, energy_mwh=9)
    case = system([unit(10, count=3)], load, storage=[battery], stepwise=True)
    result = assess(case, well_being="3MW", seed=1)
    assert_near(result.marginal_hours, mean_of(marginal_h.tolist()))
    assert sum(result.indices[key].value for key in STATES) == pytest.approx(48)
    assert result.by("day")[list(STATES)].sum(axis=1).tolist() == pytest.approx([24, 24])


@pytest.fixture(scope="module")
def areas():
    hour = np.arange(48)
    return system(
        [unit(10, count=3, area="A"), unit(4, count=5, area="B")],
        {"A": 17 + 6 * np.sin(hour / 3.82), "B": 11 + 4 * np.cos(hour / 3.82)},
        ties=[Tie(name="AB", from_area="A", to_area="B", capacity_mw=3)],
    )


@pytest.mark.parametrize("criterion", ["3MW", "largest", "20%"])
def test_an_area_is_unhealthy_where_it_would_lose_load_with_its_reserve(areas, criterion):
    result = assess(areas, well_being=criterion, seed=1)
    assert result.lole.std_error == 0 and not result.exact
    for area, largest_mw in (("A", 10), ("B", 4)):
        reserve = Series(name="r", values=[3 if criterion == "3MW" else largest_mw] * 48, area=area)
        raised = replace(areas, demand=[reserve])
        if criterion == "20%":
            raised = convrel.adjust(areas, peak_mw=1.2 * areas.peak_mw)
        own = result.areas[area]
        truth = assess(raised).areas[area]["lole"].value - own["lole"].value
        assert_near(own["marginal_hours"], truth)
        by_step = result.table("areas_hourly").query("area == @area")["marginal_hours"]
        assert by_step.sum() == pytest.approx(own["marginal_hours"].value)


def test_areas_without_ties_have_the_well_being_of_each_alone(areas):
    result = assess(replace(areas, ties=()), well_being="largest-available", seed=1)
    for area, own in result.areas.items():
        alone = assess(convrel.single_node(areas, area), well_being="largest-available")
        for key in ("marginal_hours", "marginal_frequency", "healthy_hours", "healthy_frequency"):
            assert_near(own[key], alone.indices[key].value)


def test_without_repair_times_there_are_hours_and_no_frequencies(areas):
    timeless = replace(areas, units=[replace(own, mttr_h=None) for own in areas.units])
    result = assess(timeless, well_being="3MW", seed=1)
    assert_near(result.marginal_hours, assess(areas, well_being="3MW", seed=2).marginal_hours)
    assert result.marginal_frequency.value is None and "marginal_frequency" not in result.hourly


def test_the_command_shows_each_area(areas, cli, tmp_path):
    convrel.write_case(areas, tmp_path / "case")
    run = cli("assess", tmp_path / "case", "--well-being", "3MW", "--seed", 1)
    assert run.status == 0 and run.out.count("Marginal hours") == 2
