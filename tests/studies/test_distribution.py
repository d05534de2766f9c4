import json
import math

import numpy as np
import pytest
from scipy.stats import binom

import convrel
from convrel.results.distribution import summarise_sample
from tests.systems import system, unit


def test_the_tail_mean_is_of_the_worst_5_percent_when_most_years_are_spared():
    summary = summarise_sample(np.array([0.0] * 98 + [10, 30]))
    assert (summary["p_zero"], summary["cvar95"]) == pytest.approx((0.98, 8))
    assert (summary["quantiles"]["0.95"], summary["quantiles"]["0.99"]) == (0, 10)


def test_one_unit_is_spared_as_often_as_it_survives():
    found = convrel.distribution(system([unit(10)], [5] * 100), years=50_000, seed=1)
    hours = found.distributions["lole"]
    assert abs(hours["p_zero"] - 0.9 * math.exp(-100 / 90)) < 4 * hours["p_zero_std_error"]
    assert abs(hours["mean"] - 10) < 4 * hours["mean_std_error"]
    assert found.distributions["eens"]["cvar95"] == pytest.approx(5 * hours["cvar95"])
    assert len(found.tables["years"]) == 50_000


def test_the_hybrid_is_binomial_for_a_flat_load():
    case = system([unit(10)], [5] * 30 + [20])
    exact = convrel.distribution(case, method="hybrid").distributions["lole"]
    assert (exact["mean"], exact["std"]) == pytest.approx((4, binom.std(30, 0.1)))
    assert exact["quantiles"]["0.95"] == 1 + binom.ppf(0.95, 30, 0.1)
    drawn = convrel.distribution(case, method="hybrid", years=40_000, seed=1).distributions["lole"]
    for name in ("mean", "cvar95"):
        assert abs(drawn[name] - exact[name]) < 4 * drawn[f"{name}_std_error"]


def test_the_command_labels_the_hybrid(cli):
    content = json.loads(cli("distribution", "rts79", "--method", "hybrid", "--json").out)
    hours = content["distributions"]["lole"]
    assert (hours["p_zero"], hours["std"]) == pytest.approx((7.6427e-5, 3.03783), rel=1e-5)
    assert "independently" in content["warnings"][0]
