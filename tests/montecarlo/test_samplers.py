"""Every sampler against convolution and closed forms, to four standard errors."""

from dataclasses import replace

import numpy as np
import pytest

import convrel
from convrel import Maintenance, Scenario, Series, Unit, UnitStates
from convrel.model.units import steady_state
from convrel.montecarlo.samplers.methods import METHODS
from tests.statistical import ROUGH, assert_near
from tests.systems import system, unit

every_sampler = pytest.mark.parametrize(
    ("method", "cross_entropy"), [(method, on) for method in METHODS for on in (False, True)]
)


def check_sampler(case, method, cross_entropy, keys=("lole", "eens", "lolf", "lold"), cov=0.01):
    run = convrel.simulate(case, method=method, cross_entropy=cross_entropy, cov=cov, seed=1)
    exact = convrel.assess(case)
    assert run.converged
    assert run.details["cross_entropy"] == cross_entropy
    for key in keys:
        assert_near(run.indices[key], exact.indices[key].value)
    return run, exact


def cyclic_unit(**more):
    """Full, derated, out, full: a chain that looks different backward."""
    rates = np.array([[0, 0.02, 0], [0, 0, 0.1], [0.25, 0, 0]])
    states = UnitStates(
        available_mw=(60, 35, 0), probability=steady_state(rates), rates_per_h=rates.tolist()
    )
    return Unit(name="cyclic", capacity_mw=60, states=states, **more)


def everything(step_h=0.5):
    wave = np.sin(np.arange(96) / 5)
    case = system(
        [
            cyclic_unit(count=2),
            unit(40, count=3),
            unit(10, 0.2, 4.0, count=4, profile="wind"),
            unit(15, 0.0),
            unit(50, 1.0),
        ],
        [170 + 40 * wave, 190 - 30 * wave],
        step_h=step_h,
        scenarios=[Scenario(name="a", probability=0.8), Scenario(name="b", probability=0.2)],
        profiles=[Series(name="wind", values=[np.arange(96) % 3 / 2, np.arange(96) // 48 * 1.5])],
        supply=[Series(name="solar", values=np.maximum(10 * wave, 0))],
        maintenance=[Maintenance(unit="U40", start=10, end=40, count=1)],
    )
    return replace(case, load_uncertainty=0.05)


@every_sampler
def test_rts79(method, cross_entropy):
    check_sampler(convrel.read_case("rts79"), method, cross_entropy, cov=0.03)


@every_sampler
def test_rts96(method, cross_entropy):
    # The plain samplers need minutes at the published load; the validation gives them that.
    case = convrel.adjust(convrel.read_case("rts96"), peak_mw=None if cross_entropy else 9500)
    check_sampler(case, method, cross_entropy, cov=0.03)


@pytest.mark.parametrize("method", METHODS)
def test_loss_rarer_than_one_in_a_billion(method):
    case = convrel.adjust(convrel.read_case("rts96"), peak_mw=7000)
    _, exact = check_sampler(case, method, True, cov=0.02)
    assert exact.lolp.value < 1e-9


@pytest.mark.thinned
@every_sampler
def test_derating_profiles_maintenance_scenarios_and_uncertainty(method, cross_entropy):
    run, exact = check_sampler(everything(), method, cross_entropy)
    assert run.lole.unit == "h/period"
    assert run.hourly["lole"].sum() == pytest.approx(run.lole.value)
    assert np.corrcoef(run.hourly["lole"], exact.hourly["lole"])[0, 1] > 0.95


@every_sampler
def test_stepwise_events_have_their_closed_form(method, cross_entropy):
    case = system([unit(100, 0.2, 2.0, count=2)], np.full(48, 150), stepwise=True)
    run = convrel.simulate(case, method=method, cross_entropy=cross_entropy, cov=0.005, seed=2)
    fails_in_a_step = 0.2 / 0.8 / 2
    assert_near(run.lole, 48 * (1 - 0.8**2))
    assert_near(run.lolf, 48 * 0.8**2 * (1 - (1 - fails_in_a_step) ** 2))


@pytest.mark.parametrize("method", METHODS)
def test_cross_entropy_finds_outages_that_no_pilot_sample_shows(method):
    case = system([unit(100, 1e-7, count=3)], np.full(24, 150))
    check_sampler(case, method, True, keys=("lole", "eens", "lolf"), cov=0.02)


@pytest.mark.thinned
@pytest.mark.parametrize("method", METHODS)
def test_cross_entropy_with_many_unlike_units_and_a_large_group(method):
    units = [unit(20 + size, 0.05, 50.0) for size in range(150)] + [unit(2, count=500)]
    check_sampler(system(units, np.full(24, 13_500)), method, True, cov=0.03)


@pytest.mark.parametrize("method", ["non-sequential", "quasi-sequential"])
def test_state_samplers_need_no_repair_times(method):
    case = system([unit(50, mttr_h=None, count=3)], [90, 120])
    run, _ = check_sampler(case, method, True, keys=("lole", "eens"))
    assert run.lolf.value is None
    assert "no repair time" in run.lolf.note
    assert "lolf" not in run.by("month")


@every_sampler
def test_a_system_that_is_always_short(method, cross_entropy):
    case = system([unit(50, 0.0)], np.full(24, 80))
    run = convrel.simulate(case, method=method, cross_entropy=cross_entropy, samples=50, seed=1)
    assert (run.lole.value, run.eens.value) == pytest.approx((24, 720))
    assert run.lolf.value == 0
    assert run.lold.value is None


@pytest.mark.thinned
@pytest.mark.parametrize("criterion", ["largest-available", "largest", "30MW", "10%"])
def test_well_being(criterion):
    case = replace(everything(), maintenance=())
    run = convrel.simulate(case, well_being=criterion, years=40_000, seed=3)
    exact = convrel.assess(case, well_being=criterion)
    for condition in ("healthy", "marginal"):
        for measure in ("hours", "frequency", "duration"):
            key = f"{condition}_{measure}"
            assert_near(run.indices[key], exact.indices[key].value)


def test_days_with_loss_have_their_closed_form():
    run = convrel.simulate(system([unit(100)], np.full(240, 50)), years=20_000, seed=4)
    assert_near(run.lol_days, 10 * (1 - 0.9 * np.exp(-24 / 90)))


@every_sampler
def test_monthly_errors_are_neither_too_small_nor_too_large(method, cross_entropy):
    load = 110 + 30 * np.sin(np.arange(730) / 3)
    case = system([unit(50, mttr_h=40.0, count=4)], load, step_h=24.0)
    run, exact = check_sampler(case, method, cross_entropy)
    ours, truth = run.by("month"), exact.by("month")
    for key in ("lole", "eens", "lolf"):
        scores = (ours[key] - truth[key]) / ours[f"{key}_std_error"]
        assert (ours[f"{key}_std_error"] < ROUGH * truth[key]).all()
        # Chi-squared with 24 degrees of freedom, at 1e-4 on each side.
        assert 6.2 < (scores**2).sum() < 58.6
