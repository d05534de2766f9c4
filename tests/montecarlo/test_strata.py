"""Scenarios and load levels get their shares of the samples, in every sampler."""

from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import convrel
from convrel import Scenario, Series, Store
from convrel.execution.batches import batches_of
from convrel.montecarlo.samplers.methods import METHODS
from convrel.montecarlo.variance.strata import Strata
from tests.montecarlo.test_samplers import every_sampler, everything
from tests.statistical import Figure, assert_near, column
from tests.studies.test_areas import random_case
from tests.studies.test_network import triangle
from tests.systems import system, unit


def scenarios(*probabilities):
    return [Scenario(name=str(n), probability=p) for n, p in enumerate(probabilities)]


def with_a_rare_heatwave():
    rts = convrel.read_case("rts79")
    load = Series(name="load", values=np.outer([3400, 5200], rts.load[0].values[0] / 2850))
    return replace(rts, load=[load], scenarios=scenarios(0.998, 0.002))


@given(
    st.lists(st.floats(1e-6, 1), min_size=1, max_size=12),
    st.integers(1, 300),
    st.integers(1, 40),
    st.randoms(use_true_random=False),
)
def test_every_round_weighs_each_stratum_truly_in_groups_of_two(odds, samples, pairs, random):
    probability = np.array(odds) / sum(odds)
    strata = Strata.by_spread(probability, np.array([random.random() for _ in odds]))
    samples, least = max(samples, strata.least_samples), strata.least_samples
    weight, count = np.zeros(len(odds)), 0
    for batch in batches_of(samples, 2 * pairs, strata.round_size(2 * pairs), least):
        groups = strata.groups(batch)
        assert groups.size.sum() == batch.size
        assert groups.size.min() >= min(samples, 2)
        weight[groups.stratum] += groups.size * groups.weight
        count += batch.size
        if batch.ends_round:
            assert weight == pytest.approx(count * probability)
    assert count == samples
    assert batch.ends_round


@pytest.mark.thinned
@pytest.mark.parametrize("seed", range(3))
@every_sampler
def test_a_rare_scenario_is_never_missed(method, cross_entropy, seed):
    case = with_a_rare_heatwave()
    assert convrel.assess(case).eens.value == pytest.approx(35_637, abs=0.5)
    run = convrel.simulate(case, method=method, cross_entropy=cross_entropy, seed=seed)
    assert run.converged
    assert_near(run.eens, 35_637)


@pytest.mark.parametrize("method", ["chronological", "hybrid"])
def test_nor_in_a_distribution_of_fewer_years_than_its_odds(method):
    case = with_a_rare_heatwave()
    found = convrel.distribution(case, method=method, years=400, seed=1)
    assert_near(column(found.distributions["lole"], "mean"), convrel.assess(case).lole.value)


def test_simulated_years_are_equally_likely_or_else_say_so():
    case = system([unit(10, count=2)], [[15.0] * 9, [25.0] * 9], scenarios=scenarios(0.998, 0.002))
    for years, is_even in ((100, False), (50_000, True)):
        found = convrel.distribution(case, years=years, seed=1)
        table = found.table("years")
        assert np.average(table.eens, weights=table.weight) == pytest.approx(found.eens.value)
        assert table.weight[table.scenario == "1"].sum() == pytest.approx(0.002 * years)
        assert np.allclose(table.weight, 1, atol=0.05) == is_even
        assert any("equally likely" in note for note in found.notes) != is_even


def test_what_differs_between_strata_is_no_sampling_error():
    case = system([unit(10, 0)], [[9, 12], [11, 16], [99, 99]], scenarios=scenarios(0.75, 0.25, 0))
    run = convrel.simulate(case, cross_entropy=False, samples=1, load_uncertainty=0.05)
    exact = convrel.assess(case, load_uncertainty=0.05)
    assert run.samples == 2 * 7
    assert (run.eens.value, run.eens.std_error) == (pytest.approx(exact.eens.value), 0)
    assert run.eens.weather_std_error == pytest.approx(exact.eens.weather_std_error)
    assert run.by("scenario").eens[:2].tolist() == pytest.approx(exact.by("scenario").eens[:2])


def test_the_stratum_with_more_spread_gets_more_samples():
    case = system([unit(10, count=9)], [[30.0] * 24, [75.0] * 24], scenarios=scenarios(0.5, 0.5))
    run = convrel.simulate(case, cross_entropy=False, samples=20_000, seed=1)
    risky = convrel.simulate(system(case.units, [75.0] * 24), samples=20_000, seed=2)
    # With half of the samples its error would be 1.41 times that with all of them.
    assert 1 < run.by("scenario").eens_std_error[1] / risky.eens.std_error < 1.2


@every_sampler
def test_risk_by_scenario_is_that_of_convolution(method, cross_entropy):
    case = everything()
    run = convrel.simulate(case, method=method, cross_entropy=cross_entropy, seed=1, by="scenario")
    assert run.shown[0] == "by_scenario"
    found, exact = run.by("scenario"), convrel.assess(case).by("scenario")
    for key in ("lole", "eens", "lolf"):
        assert found.probability @ found[key] == pytest.approx(run.indices[key].value)
        for row in range(2):
            assert_near(column(found.iloc[row], key), exact[key][row])


def test_so_is_that_of_each_area():
    case = random_case(4, "tied", ("scenarios", "varying"))
    found = convrel.simulate(case, cross_entropy=False, samples=60_000, seed=1)
    rows, exact = found.table("areas_by_scenario"), convrel.assess(case).table("areas_by_scenario")
    assert rows[["area", "scenario"]].equals(exact[["area", "scenario"]])
    for row in range(len(rows)):
        assert_near(column(rows.iloc[row], "eens"), exact.eens[row])


def test_a_control_variate_serves_each_scenario_and_month():
    case = triangle()
    load = [replace(row, values=np.outer([0.9, 1.1], row.values[0])) for row in case.load]
    case = replace(case, load=load, scenarios=scenarios(0.3, 0.7))
    options = {"method": "non-sequential", "samples": 100_000}
    run = convrel.simulate(case, seed=1, **options)
    plain = convrel.simulate(case, seed=2, control_variate=False, **options).by("scenario")
    found = run.by("scenario")
    assert found.probability @ found.eens == pytest.approx(run.eens.value)
    assert run.by("month").eens_std_error[0] == pytest.approx(run.eens.std_error)
    assert (found.eens_std_error < plain.eens_std_error).all()
    for row in range(2):
        assert_near(column(found.iloc[row], "eens"), column(plain.iloc[row], "eens"))


def test_a_long_series_has_its_weather_error_from_its_years():
    load = np.zeros((3, 365))
    load[:, 100] = 10, 12, 17
    battery = Store(name="battery", power_mw=1, energy_mwh=24)
    run = convrel.assess(system([unit(10, 0)], load.ravel(), step_h=24.0, storage=[battery]))
    assert run.by("year").eens.tolist() == pytest.approx([0, 24, 144])
    assert run.eens.weather_std_error == pytest.approx(np.std([0, 24, 144], ddof=1) / 3**0.5)


@pytest.mark.thinned
@pytest.mark.parametrize("method", METHODS)
def test_the_errors_are_the_spread_over_seeds(method):
    case = system([unit(10, count=4)], [[25, 32], [36, 28]], scenarios=scenarios(0.9, 0.1))
    options = {"method": method, "cross_entropy": False, "samples": 400, "workers": 1}
    runs = [convrel.simulate(case, seed=n, load_uncertainty=0.1, **options) for n in range(200)]
    spread = np.std([run.eens.value for run in runs], ddof=1)
    assert_near(
        Figure(np.mean([run.eens.std_error for run in runs]), spread / 400**0.5), spread, 0.06
    )


def test_a_credit_weighs_its_scenarios():
    rts = convrel.read_case("rts79")
    load = Series(name="load", values=np.outer([0.95, 1.15], rts.load[0].values[0]))
    case = replace(rts, load=[load], scenarios=scenarios(0.97, 0.03))
    options = {"resource": "extra", "metric": "eens"}
    endless = Store(name="extra", power_mw=200, energy_mwh=1e9, forced_outage_rate=0.2, mttr_h=20)
    found = convrel.credit(replace(case, storage=[endless]), years=2000, seed=1, **options)
    as_unit = replace(case, units=[*case.units, unit(200, 0.2, 20, name="extra")])
    assert_near(found.elcc, convrel.credit(as_unit, **options).elcc.value)
