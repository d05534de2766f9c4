import json
import math
from dataclasses import replace

import numpy as np
import pytest
from scipy.stats import binom

import convrel
from convrel.results.distribution import summarise
from tests.statistical import assert_near, column, mean_of
from tests.systems import system, unit


def test_the_tail_mean_is_of_the_worst_5_percent_when_most_years_are_spared():
    summary = summarise(np.array([0.0] * 98 + [10, 30]), np.ones(100))
    assert (summary["p_zero"], summary["cvar95"]) == pytest.approx((0.98, 8))
    assert (summary["quantiles"]["0.95"], summary["quantiles"]["0.99"]) == (0, 10)


def test_one_unit_is_spared_as_often_as_it_survives():
    found = convrel.distribution(system([unit(10)], [5] * 100), years=50_000, seed=1)
    hours = found.distributions["lole"]
    assert_near(column(hours, "p_zero"), 0.9 * math.exp(-100 / 90))
    assert_near(column(hours, "mean"), 10)
    assert found.distributions["eens"]["cvar95"] == pytest.approx(5 * hours["cvar95"])
    assert len(found.tables["years"]) == 50_000


def test_the_hybrid_is_binomial_for_a_flat_load():
    case = system([unit(10)], [5] * 30 + [20])
    exact = convrel.distribution(case, method="hybrid").distributions["lole"]
    assert (exact["mean"], exact["std"]) == pytest.approx((4, binom.std(30, 0.1)))
    assert exact["quantiles"]["0.95"] == 1 + binom.ppf(0.95, 30, 0.1)
    drawn = convrel.distribution(case, method="hybrid", years=40_000, seed=1).distributions["lole"]
    for name in ("mean", "cvar95"):
        assert_near(column(drawn, name), exact[name])


def test_the_command_labels_the_hybrid(cli):
    content = json.loads(cli("distribution", "rts79", "--method", "hybrid", "--json").out)
    hours = content["distributions"]["lole"]
    assert (hours["p_zero"], hours["std"]) == pytest.approx((7.6427e-5, 3.03783), rel=1e-5)
    assert "independently" in content["warnings"][0]


def test_a_unit_behind_an_endless_store_is_spared_as_if_it_were_alone():
    store = convrel.Store(name="store", power_mw=4, energy_mwh=1e9)
    case = system([unit(10)], [5] * 100, storage=[store])
    found = convrel.distribution(case, years=50_000, seed=1)
    hours = found.distributions["lole"]
    assert_near(column(hours, "p_zero"), 0.9 * math.exp(-100 / 90))
    assert_near(column(hours, "mean"), 10)
    assert found.distributions["eens"]["cvar95"] == pytest.approx(hours["cvar95"])
    assert "history" in found.indices["lole_daily_peak"].note


def test_energy_carries_into_the_next_year_and_calls_do_not():
    load = np.zeros(730)
    load[[100, 200, 500, 600]] = 12
    case = system([unit(10, 0)], load, step_h=24.0)
    reservoir = convrel.Store(name="s", power_mw=2, energy_mwh=120, charge_mw=0)
    called = convrel.LimitedResource(name="r", power_mw=2, calls_per_year=1)
    for more, lost in (({"storage": [reservoir]}, [0, 72]), ({"limited": [called]}, [48, 48])):
        years = convrel.distribution(replace(case, **more), years=4, seed=1).tables["years"]
        assert years["eens"].tolist() == pytest.approx(2 * lost)


@pytest.mark.parametrize("option", [{"workers": 2}, {"seed": 1}])
def test_the_hybrid_names_what_it_has_no_use_for(option):
    found = convrel.distribution(system([unit(10)], [5]), method="hybrid", **option)
    assert next(iter(option)) in found.warnings[-1]
    with pytest.raises(convrel.InputError, match="well_being"):
        convrel.distribution(system([unit(10)], [5]), method="hybrid", well_being="largest")


def test_two_isolated_areas_are_spared_when_both_are():
    case = system([unit(10, name=area, area=area) for area in "AB"], {"A": [5] * 50, "B": [5] * 50})
    found = convrel.distribution(case, years=20_000, seed=1)
    hours = found.distributions["lole"]
    assert_near(column(hours, "p_zero"), (0.9 * math.exp(-50 / 90)) ** 2)
    assert hours["mean"] == pytest.approx(found.lole.value)
    assert found.distributions["lol_days"]["mean"] == pytest.approx(found.lol_days.value)
    assert_near(found.areas["A"]["lole"], 5)


def test_each_year_has_its_longest_event_and_its_deepest_hour():
    loads = {"A": [9, 12, 13, 9, 17, 9, 9, 9], "B": [4, 4, 4, 6, 4, 4, 7, 4]}
    units = [unit(10, 0, area="A"), unit(5, 0, area="B")]
    result = convrel.distribution(system(units, loads), years=2)
    extremes = ["longest_event", "deepest_hour"]
    assert result.table("years")[extremes].to_numpy().tolist() == [[4, 7]] * 2
    areas = result.table("areas_years").groupby("area")[extremes].max()
    assert areas.to_numpy().tolist() == [[2, 7], [1, 2]]
    assert [result.distributions[key]["unit"] for key in extremes] == ["h", "MW"]


def test_the_longest_event_of_a_lone_unit_is_its_longest_repair():
    """Failures are a Poisson process while it is up, and each repair is exponential."""
    years = convrel.distribution(system([unit(10, 0.001, 5)], [5] * 8760), years=20_000, seed=1)
    is_long = years.table("years")["longest_event"] > 12
    assert_near(mean_of(1.0 * is_long), -math.expm1(-8760 * 0.001 / 5 * math.exp(-12 / 5)))
