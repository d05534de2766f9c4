"""The options of ``simulate`` and of its command."""

import json

import numpy as np
import pytest

import convrel
from convrel.montecarlo.samplers.methods import METHODS
from tests.systems import system, unit

SMALL = system([unit(50, count=3)], np.linspace(60, 120, 24))


@pytest.mark.parametrize("method", METHODS)
def test_one_seed_gives_one_answer_on_any_number_of_workers(method):
    options = {"method": method, "cross_entropy": True, "cov": 0.02}
    one, three, other = (
        convrel.simulate(convrel.read_case("rts96"), seed=seed, workers=workers, **options)
        for seed, workers in ((5, 1), (5, 3), (6, 1))
    )
    assert one.to_dict() == three.to_dict()
    assert one.lole != other.lole


def test_cross_entropy_is_chosen_where_loss_is_rare():
    common, rare = (
        convrel.simulate(convrel.read_case(name), years=200, seed=1) for name in ("rts79", "rts96")
    )
    assert not common.details["cross_entropy"]
    assert rare.details["cross_entropy"]
    assert "without cross-entropy" in rare.lol_days.note
    largest = rare.distortion.loc[rare.distortion["probability"].idxmax()]
    assert largest["distorted_probability"] > 2 * largest["probability"]


def test_phi_is_biased_low_and_says_so():
    case = convrel.read_case("rts79")
    run = convrel.simulate(case, method="non-sequential", phi=0.4, seed=1)
    assert run.lole.value + 4 * run.lole.std_error < convrel.assess(case).lole.value
    assert run.lole.bound == "lower"
    assert any("biased" in warning for warning in run.warnings)


def test_no_loss_gives_an_upper_bound():
    case = system([unit(100, 1e-6, count=3)], np.full(24, 50))
    run = convrel.simulate(case, method="non-sequential", cross_entropy=False, samples=3000, seed=1)
    assert run.lolp.bound == "upper"
    assert run.lolp.value == pytest.approx(1e-18, rel=1e-6, abs=0)
    assert "convolution" in run.lolp.note
    assert run.lolf.value is None
    assert not run.converged


def test_load_equal_to_firm_capacity_is_never_lost():
    run = convrel.simulate(system([unit(100, 0.0), unit(5)], np.full(24, 100)), seed=1)
    assert (run.lole.value, run.lole.note) == (0, "no state loses load")
    assert not run.warnings


def test_a_system_without_units():
    assert convrel.simulate(system([], [5.0, 0.0]), years=10, seed=1).eens.value == 5


def test_years_are_one_state_for_each_step():
    assert convrel.simulate(SMALL, method="non-sequential", years=10, seed=1).samples == 240


def test_a_checkpoint_resumes_to_the_same_answer(tmp_path):
    options = {"cross_entropy": True, "years": 30_000, "seed": 1, "workers": 1}
    saved = {"checkpoint": tmp_path / "run.npz", **options}
    assert convrel.simulate(SMALL, time_limit_s=1e-9, **saved).details["stopped_by"] == "time"
    assert convrel.simulate(SMALL, **saved).indices == convrel.simulate(SMALL, **options).indices


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"method": "sequental"}, "Did you mean 'sequential'"),
        ({"years": 0}, "years is 0"),
        ({"years": 5, "samples": 5}, "not both"),
        ({"rho": 0.1, "cross_entropy": False}, "rho would tune"),
        ({"rho": 2}, "rho is 2"),
        ({"alpha": 0}, "alpha is 0"),
        ({"rho": 0.01, "ce_samples": 100}, "elite"),
        ({"well_being": "largest", "cross_entropy": True}, "well-being needs"),
        ({"well_being": "largest", "method": "non-sequential"}, "well-being needs"),
        ({"by": "fortnight"}, "unknown by"),
    ],
)
def test_bad_options(options, message):
    with pytest.raises(convrel.InputError, match=message):
        convrel.simulate(SMALL, **options)


def test_chronology_needs_repair_times():
    case = system([unit(50, mttr_h=None)], [20])
    with pytest.raises(convrel.InputError, match="assumed_mttr_h"):
        convrel.simulate(case)
    assert "assumed" in convrel.simulate(case, assumed_mttr_h=5, years=9, seed=1).warnings[0]


def test_stepwise_refuses_a_repair_shorter_than_a_step():
    with pytest.raises(convrel.InputError, match=r"'U50'.*0\.5 h"):
        convrel.simulate(system([unit(50, mttr_h=0.5)], [20]), stepwise=True)


def test_command(cli):
    flags = ("simulate", "rts79", "--years", 500, "--seed", 7, "--by", "month")
    content = json.loads(cli(*flags, "--no-cross-entropy", "--json").out)
    same = convrel.simulate(convrel.read_case("rts79"), years=500, seed=7)
    assert content["indices"]["lole"]["value"] == same.lole.value
    assert (content["seed"], content["samples"], content["exact"]) == (7, 500, False)
    assert len(content["tables"]["by_month"]) == 12
    assert "distorted_probability" in cli(*flags, "--cross-entropy").out
    assert cli(*flags, "--rho", 9).status == 2
