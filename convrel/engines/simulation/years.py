"""Simulates whole years of any case with the plain sequential sampler, and keeps each."""

from dataclasses import replace

from convrel.engines.simulation.indices import Outcome
from convrel.execution.runner import RunOptions, compile_notice, run
from convrel.model.errors import InputError
from convrel.model.system import System
from convrel.model.well_being import Criterion
from convrel.montecarlo.job_kinds import job_of
from convrel.montecarlo.long_run import warmed_up
from convrel.montecarlo.model import model_of
from convrel.montecarlo.samplers.methods import samples_in
from convrel.montecarlo.variance.strata import Strata

_DEFAULT_YEARS, _DEFAULT_BATCHES = 100_000, 100


def years_in(system: System, batches: int) -> int:
    """About how many years so many batches hold. A batch takes some tens of milliseconds."""
    passes = batches * job_of(system, model_of(system), "sequential").batch_size
    return min(passes * max(round(system.timeline.years), 1), _DEFAULT_YEARS)


def simulate_each_year(
    system: System, options: RunOptions, criterion: Criterion | None = None
) -> tuple[Outcome, list[str]]:
    """Run ``options.samples`` years, rounded up to whole passes; or the default, fewer if slow.

    A timeline shorter than a year counts as one. The strata get shares in proportion to their
    probabilities. Any warning on the long-run state of the stores is returned too.
    """
    timeline = system.timeline
    if not float(timeline.years).is_integer():
        raise InputError(
            f"the timeline is {timeline.years:.4g} years long; year-by-year figures need "
            "whole years, or a period shorter than one"
        )
    model = model_of(system, criterion)
    with compile_notice(options.progress):
        job, unsettled = warmed_up(system, job_of(system, model, "sequential"), options.root_seed)
    passes = samples_in(options.samples or _DEFAULT_YEARS, timeline, "sequential")
    if options.samples is None:
        passes = min(passes, _DEFAULT_BATCHES * job.batch_size)
    strata = Strata(model.probability, model.probability)
    may_stop_early = options.cov is not None or options.time_limit_s is not None
    round_size = strata.even_round_size(job.batch_size, 0 if may_stop_early else passes)
    job = replace(job, strata=strata, round_size=round_size, keep_years=True)
    return Outcome(system, job, run(job, replace(options, samples=passes))), unsettled
