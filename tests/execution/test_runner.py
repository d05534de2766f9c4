from concurrent.futures import ThreadPoolExecutor
from dataclasses import replace

import numba
import pytest

from convrel import InputError
from convrel.execution.runner import MIN_EVENTS, RunOptions, compile_notice, run
from tests.jobs import Coin, CountingPool, outcome
from tests.statistical import assert_near


def test_one_seed_gives_one_answer_on_any_workers():
    job = Coin(pause_s=0.001)
    alone = run(job, RunOptions(seed=1, cov=0.03, workers=1))
    assert (alone.stopped_by, alone.converged, alone.warnings) == ("cov", True, ())
    heads = alone.tally["heads"].estimate(0)
    assert_near(heads, 0.1)
    assert heads.std_error <= 0.03 * heads.value
    assert outcome(run(job, RunOptions(seed=1, cov=0.03, workers=5))) == outcome(alone)
    with ThreadPoolExecutor(3) as pool:
        assert outcome(run(job, RunOptions(seed=1, cov=0.03, executor=pool))) == outcome(alone)
        assert pool.submit(int).result() == 0


@pytest.mark.parametrize("cov", [0.2, 0.07, 0.045])
def test_workers_do_not_run_far_past_the_end(cov):
    with CountingPool(2) as pool:
        done = run(Coin(), RunOptions(seed=1, cov=cov, executor=pool))
    assert done.batches <= pool.tasks <= done.batches + 2


def test_a_drawn_seed_repeats_the_run():
    first = run(Coin(), RunOptions(samples=1234))
    assert (first.stopped_by, first.tally["heads"].count) == ("samples", 1234)
    assert outcome(run(Coin(), RunOptions(samples=1234, seed=first.seed))) == outcome(first)


def test_few_losses_never_count_as_convergence():
    done = run(Coin(chance=0.01, batch_size=100), RunOptions(seed=1, cov=0.9))
    assert MIN_EVENTS <= done.tally["total"].values[0] < MIN_EVENTS + 10
    few = run(Coin(chance=0.01), RunOptions(seed=1, cov=0.9, samples=1000))
    assert not few.converged
    assert "standard errors are rough" in few.warnings[1]


def test_a_riskless_job_ends_at_its_default_limit():
    done = run(Coin(chance=0, default_limit=5000), RunOptions())
    assert (done.stopped_by, done.samples, done.details["cov"]) == ("limit", 5000, None)
    assert "did not converge" in done.warnings[0]


def test_the_time_limit_stops_a_run():
    done = run(Coin(pause_s=0.02), RunOptions(cov=1e-6, time_limit_s=0.01))
    assert (done.stopped_by, done.samples) == ("time", 500)
    assert "time limit" in done.note


@pytest.mark.parametrize("workers", [1, 2])
def test_an_interrupt_gives_the_result_so_far(workers):
    done = run(Coin(interrupt_at=3), RunOptions(seed=2, workers=workers))
    assert done.stopped_by == "interrupted"
    assert outcome(done)[1] == outcome(run(Coin(), RunOptions(seed=2, samples=1500)))[1]
    with pytest.raises(KeyboardInterrupt):
        run(Coin(interrupt_at=0), RunOptions(workers=workers))


def test_progress_and_the_compile_notice():
    reports = []
    run(Coin(), RunOptions(samples=1000, progress=reports.append))
    assert (reports[0].samples, reports[0].fraction, reports[0].compiling) == (500, 0.5, False)
    assert reports[0].summary == "500 tossed"
    kernel, notices = numba.njit(lambda x: x + 1), []
    for _ in range(2):
        with compile_notice(notices.append):
            kernel(1)
    assert [notice.compiling for notice in notices] == [True]


@pytest.mark.parametrize(
    ("options", "named"),
    [
        ({"cov": 0}, "cov"),
        ({"samples": 1.5}, "whole number"),
        ({"seed": -1}, "seed"),
        ({"workers": 0}, "workers"),
        ({"time_limit_s": float("nan")}, "time_limit_s"),
        ({"executor": 3}, "executor"),
        ({"scheduler": " "}, "scheduler"),
        ({"workers": 2, "executor": object()}, "not both"),
    ],
)
def test_bad_options_are_named(options, named):
    with pytest.raises(InputError, match=named):
        RunOptions(**options)


def test_a_run_that_is_cut_short_keeps_only_its_whole_rounds(tmp_path):
    coin, options = Coin(batches_in_a_round=3), RunOptions(seed=1, samples=6000, workers=1)
    with pytest.raises(KeyboardInterrupt):
        run(replace(coin, interrupt_at=2), options)
    assert run(coin, replace(options, time_limit_s=1e-9)).samples == 1500
    saved = replace(options, checkpoint=tmp_path / "run.npz")
    assert run(replace(coin, interrupt_at=8), saved).samples == 3000
    assert outcome(run(coin, saved)) == outcome(run(coin, options))
